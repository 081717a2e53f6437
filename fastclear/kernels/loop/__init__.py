"""The compiled price loop, its ledger and its clearing test."""
