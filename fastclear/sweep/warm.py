"""Compiling a sweep's kernels once, before its workers need them, by running them on a toy."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..exact.oracle import solve_optima
from ..market.generative import Generative
from ..market.llg import llg
from ..market.streams import stream
from ..market.worlds import Worlds
from ..mechanisms import Mechanism, PriceRule
from ..mechanisms.base import xor_obstacle
from ..tables.results import run_mechanisms
from .plan import Plan


def compile_kernels(plan: Plan) -> None:
    """A kernel that the toys miss is compiled by the workers, which is safe but done twice."""
    cells, toy = [cell for cell, _ in plan.source.cells], llg([(10.0, 1.0)])
    toys = {
        (cell.xor, False): replace(toy, xor=np.array([cell.xor]))
        for cell in cells
        if not isinstance(cell, Worlds)
    }
    for cell in [cell for cell in cells if isinstance(cell, Worlds)][:1]:
        toys[True, True] = cell.draw(0, 0, 1)
    kinds = {_kernels_of(mechanism): mechanism for mechanism in plan.mechanisms}
    for instance in toys.values():
        # A user's rule might not expect the toy.
        stand_ins = [
            replace(m, function=lambda state: state.prices, parameters={})
            if isinstance(m, PriceRule)
            else m
            for m in kinds.values()
            if not (instance.xor[0] and xor_obstacle(m))
        ]
        run_mechanisms(instance, [replace(m, max_rounds=2) for m in stand_ins], plan.keep)
        if plan.keep.oracle:
            solve_optima(instance)
    if any(isinstance(getattr(cell, "distribution", None), Generative) for cell in cells):
        Generative(sampler="chain", sweeps=1).sample(stream(), 1, 1, 1)


def _kernels_of(mechanism: Mechanism) -> tuple:
    choices = (
        value
        for name, value in vars(mechanism).items()
        if isinstance(value, str) and name != "name"
    )
    return type(mechanism), mechanism.tolerance > 0, *choices
