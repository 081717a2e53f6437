"""How kernels are compiled, cached, handed their state and joined to each other.

Every use of Numba's private interfaces is in this folder. Importing it checks that they work.
"""

from .compatibility import require_working_numba

require_working_numba()
