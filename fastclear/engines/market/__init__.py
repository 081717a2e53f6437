"""The `Market` that a mechanism with its own auction asks, and the referee that judges it."""
