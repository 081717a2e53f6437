"""One auction told in full, as `fastclear run` shows it."""
