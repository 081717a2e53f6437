"""A check that the installed Numba still supports the private interfaces that this folder uses."""

import importlib

import numba

from ...errors import InputError

_TESTED = "0.61 to 0.68"


def require_working_numba() -> None:
    """Load the extensions and run a small kernel on them, or say which Numba to install."""
    try:
        importlib.import_module(".lanes", __package__)
        importlib.import_module(".self_test", __package__).run()
    except InputError:
        raise
    except Exception as error:
        cause = str(error).strip().partition("\n")[0]
        raise InputError(
            f"fastclear's kernels do not work with Numba {numba.__version__} "
            f"({type(error).__name__}: {cause}). They are tested with Numba {_TESTED}; "
            'run pip install "numba<0.69"'
        ) from error
