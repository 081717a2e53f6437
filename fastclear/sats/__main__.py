"""`python -m fastclear.sats SCRIPT [ARGUMENTS]`: run a script that was written for pysats."""

import sys
from importlib.machinery import ModuleSpec
from importlib.util import module_from_spec
from pathlib import Path
from types import ModuleType, SimpleNamespace
from typing import Any

from ..errors import InputError
from .factory import PySats
from .models import GenericWrapper, GoodsModel

_USAGE = """usage: python -m fastclear.sats SCRIPT [ARGUMENTS]

Runs a script that was written for pysats, on fastclear's worlds and without Java.
A script that calls CPLEX or Gurobi itself still needs that solver."""

# Scripts use these two only to set the threads of SATS's solver, which we do not have.
_JAVA_CLASSES = {
    "org.marketdesignresearch.mechlib.utils.CPLEXUtils": SimpleNamespace(
        SOLVER=SimpleNamespace(setSolveParam=lambda name, value: None)
    ),
    "edu.harvard.econcs.jopt.solver.SolveParam": SimpleNamespace(THREADS="THREADS"),
}


def _autoclass(name: str) -> Any:
    if name not in _JAVA_CLASSES:
        raise InputError(f"the script asks for the Java class {name}, but fastclear has no Java")
    return _JAVA_CLASSES[name]


_STAND_INS: dict[str, dict[str, Any]] = {
    "pysats": {"PySats": PySats},
    "pysats.simple_model": {"SimpleModel": GoodsModel},
    "pysats_ext": {"GenericWrapper": GenericWrapper},
    "sats": {},
    "sats.pysats": {"PySats": PySats},
    "jnius": {"autoclass": _autoclass},
}


def _stand_in(folder: Path) -> None:
    """Import our stand-ins first, so that they hide the packages beside a script in this folder."""
    for name, contents in _STAND_INS.items():
        module = sys.modules[name] = module_from_spec(ModuleSpec(name, None))
        vars(module).update(contents)
        package, _, last = name.rpartition(".")
        if package:
            setattr(sys.modules[package], last, module)
        else:
            module.__path__ = [str(folder / name)]  # the package's other modules are still found


def main(words: list[str]) -> None:
    """Run the script that the first word names, as Python would."""
    if words[:1] in (["-h"], ["--help"]):
        print(_USAGE)
        return
    if not words:
        sys.exit(_USAGE)
    if not Path(words[0]).is_file():
        sys.exit(f"Error: {words[0]}: no such script")
    folder = Path(words[0]).resolve().parent
    _stand_in(folder)
    sys.argv = words
    sys.path[: 0 if sys.flags.safe_path else 1] = [str(folder)]  # in place of the working folder
    # Python makes `__file__` absolute but leaves `sys.argv[0]` as typed, which runpy cannot do.
    script = sys.modules["__main__"] = ModuleType("__main__")
    script.__file__ = str(Path(words[0]).absolute())
    exec(compile(Path(words[0]).read_bytes(), script.__file__, "exec"), vars(script))


if __name__ == "__main__":
    main(sys.argv[1:])
