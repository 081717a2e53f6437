"""Compiling a sweep's kernels once, before its workers need them, by running them on a toy."""

from ...mechanisms import Mechanism
from ...pipeline.play import columns_for, obstacle, play_tables, profiles_of, solve_table
from .plan import Plan


def compile_kernels(plan: Plan) -> None:
    """Play the toys. Each worker compiles any kernel that they miss, which is safe but slower."""
    kinds = {_kernels_of(mechanism): mechanism for mechanism in plan.mechanisms}
    rehearsals = [own for mechanism in kinds.values() if (own := mechanism.rehearsal())]
    cells = {(own.profile().name, own.profile().xor): own for own, _ in plan.source.cells}
    for toy in filter(None, (cell.toy() for cell in cells.values())):
        able = [own for own in rehearsals if not obstacle(profiles_of(toy), [own])]
        play_tables(toy, able, plan.options, columns_for(toy, able, plan.options))
        if plan.options.oracle:
            solve_table(toy, plan.options)


def _kernels_of(mechanism: Mechanism) -> tuple:
    """The options that choose among kernels."""
    options = {name: getattr(mechanism, name) for name in mechanism.declared()}
    choices = (value for value in options.values() if isinstance(value, str))
    return type(mechanism), bool(options.get("tolerance")), *choices
