"""A fast benchmark suite for iterative combinatorial auctions.

The names in `__init__.pyi` are the public API. Each is imported on first use, so that the command
line starts at once.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
