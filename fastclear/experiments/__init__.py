"""Many auctions at once: sweeps, their reports, and the studies that are made of both."""
