"""Reading users' tables of bids, from CSV, JSON, Parquet or memory."""
