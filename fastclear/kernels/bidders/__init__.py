"""Prices in, answers out: the only part of an auction that sees values or unnamed bundles."""
