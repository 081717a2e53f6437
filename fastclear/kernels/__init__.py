"""Compiled code: arrays in, arrays out. Internal to fastclear.

- A `@kernel` is compiled without Numba's runtime, so it cannot allocate. Python makes its working
  space once per batch, as a `Record`. A record's arrays have no negative indices.
- Only a `@kernel` or an `@allocating` function may be called from Python. To test another, wrap it
  as `bench/handles.py` does.
- A kernel's cache is keyed on its file and on those that it imports, since Numba notices only the
  first. Write such imports as `from .file import name`.
- LLVM maps the vector type to the CPU's registers. There is no `fastmath`.
"""
