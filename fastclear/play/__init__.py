"""Playing auctions: instances and a mechanism laid out for the loop, driven, and settled."""
