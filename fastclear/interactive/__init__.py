"""The price loop a round at a time: live auctions, and the episodes of the environment."""
