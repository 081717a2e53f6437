"""What happened in auctions, laid out as the `results` and `rounds` tables."""
