"""Compiling a sweep's kernels once, before its workers start, by running them on a toy."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..market.cliques import separate
from ..market.generative import Generative
from ..market.llg import llg
from ..market.oracle import solve_optima
from ..market.protocol import Cell, stream
from ..mechanisms import PriceRule
from ..mechanisms.results import run_mechanisms
from .plan import Plan

_SURELY_LISTED = 15  # bids: no graph this small has too many cliques to list


def compile_kernels(plan: Plan) -> None:
    toy = llg([(10.0, 1.0)])
    # One mechanism for each set of kernels. A user's rule might not expect the toy.
    kinds = {(type(m), m.pricing, m.tolerance > 0): m for m in plan.mechanisms}
    stand_ins = [
        replace(m, function=lambda state: state.prices) if isinstance(m, PriceRule) else m
        for m in kinds.values()
    ]
    run_mechanisms(toy, [replace(m, max_rounds=2) for m in stand_ins], plan.keep)
    if plan.keep.oracle:
        solve_optima(toy)
    cells = [cell for cell, _ in plan.source.cells]
    bids = max(c.bids if isinstance(c, Cell) else np.diff(c.bid_start).max() for c in cells)
    if bids > _SURELY_LISTED and any(m.pricing == "clique" for m in stand_ins):
        separate(toy)
    if any(isinstance(getattr(cell, "distribution", None), Generative) for cell in cells):
        Generative(sampler="chain", sweeps=1).sample(stream(), 1, 1, 1)
