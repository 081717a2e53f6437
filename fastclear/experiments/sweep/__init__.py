"""Sweeps: from a spec to independent shards, and from their results to a folder."""
