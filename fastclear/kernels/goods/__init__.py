"""What carries a price: items, cliques, and the sets that adaptive pricing adds."""
