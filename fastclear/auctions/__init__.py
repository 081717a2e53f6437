"""The built-in mechanisms that run their own auction. They see bidders only through a `Market`."""
