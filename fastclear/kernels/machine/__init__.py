"""How kernels are compiled, cached, handed their state and joined to each other."""
