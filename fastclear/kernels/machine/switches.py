"""Switches that change how the kernels are compiled."""

import os

# With FASTCLEAR_CHECK_BOUNDS=1, an array access out of range raises an IndexError.
CHECK_BOUNDS = os.environ.get("FASTCLEAR_CHECK_BOUNDS", "").lower() not in ("", "0", "false", "no")
