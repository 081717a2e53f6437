"""Slow, obvious versions of what the kernels do, and small markets to try them on."""

import itertools
import warnings

import numpy as np
import pyarrow as pa
from hypothesis import strategies as st
from scipy import optimize

import fastclear


def market(bundles, values, mean=None, variance=1.0, language=None, **columns):
    """One instance, with a unit of 1 unless one is given."""
    n = len(bundles)
    columns = {"prior_mean": values if mean is None else mean, "unit": 1.0, **columns}
    columns |= {"prior_variance": variance, "value": values}
    table = {name: np.broadcast_to(np.asarray(v, float), n).copy() for name, v in columns.items()}
    table = pa.table({"bundle": [sorted(b) for b in bundles], **table})
    with warnings.catch_warnings(action="ignore", category=fastclear.InputWarning):
        return fastclear.load_instances(table, bid_language=language)


@st.composite
def small_markets(draw):
    """Up to 8 bids on 6 items. Values on a coarse grid make ties and zeros common."""
    bundles = draw(st.lists(st.sets(st.integers(0, 5), min_size=1), min_size=1, max_size=8))
    money = st.integers(0, 8).map(float) | st.floats(0, 10).map(lambda v: round(v, 3))
    values, means = (draw(st.tuples(*[money] * len(bundles))) for _ in range(2))
    return market(bundles, values, means, draw(st.sampled_from([0.0, 0.01, 1.0, 25.0])))


def random_bundles(rng, bids, items, largest=4):
    """A (bids, items) matrix of zeros and ones with no empty row."""
    matrix = np.zeros((bids, items))
    for row in matrix:
        row[rng.choice(items, rng.integers(1, min(largest, items) + 1), replace=False)] = 1
    return matrix


def as_lists(matrix):
    return [np.flatnonzero(row).tolist() for row in matrix]


def subsets(n):
    return np.array(list(itertools.product((0.0, 1.0), repeat=n))).reshape(2**n, n)


def best_welfare(bundles, values):
    """By trying every set of bids."""
    chosen = subsets(len(values))
    return (chosen @ values)[(chosen @ bundles <= 1).all(axis=1)].max()


def clearable(bundles, values):
    """The class from its definition: the widest margin that clearing prices can give winners."""
    chosen = subsets(len(values))
    feasible = chosen[(chosen @ bundles <= 1).all(axis=1)]
    margins = [-1.0]
    for won in feasible[feasible @ values > (feasible @ values).max() - 1e-12]:
        sign = 2 * won - 1
        bounds = [(0, None if sold else 0) for sold in won @ bundles] + [(0, 1)]
        rows = np.column_stack([sign[:, None] * bundles, won])
        found = optimize.linprog([0] * bundles.shape[1] + [-1], rows, sign * values, bounds=bounds)
        margins.append(-found.fun if found.status == 0 else -1.0)
    return "no" if max(margins) < -0.5 else "yes" if max(margins) > 1e-7 else "tie"


def vcg(bundles, values, agents, winners):
    """Each agent's payment, for an efficient set of winners."""
    won = np.isin(np.arange(len(values)), winners)
    return [
        best_welfare(bundles[agents != agent], values[agents != agent])
        - values[won & (agents != agent)].sum()
        for agent in np.unique(agents)
    ]


def xor_rows(bundles, agents):
    """The bundles with one more item for each agent, which makes its bids exclusive."""
    return np.hstack([bundles, agents[:, None] == np.unique(agents)])


def highs_welfare(rows, values):
    found = optimize.milp(
        -values * 1e4,
        constraints=(rows.T, 0, 1),
        integrality=1,
        bounds=(0, 1),
        options={"mip_rel_gap": 0},
    )
    return values @ found.x.round()


@st.composite
def small_xor_markets(draw):
    """Up to 9 bids by 4 bidders on 5 items, with ties, zeros and repeated bundles."""
    bundles = draw(
        st.lists(st.sets(st.integers(0, 4), min_size=1, max_size=3), min_size=1, max_size=9)
    )
    money = st.integers(0, 8).map(float) | st.floats(0, 10).map(lambda v: round(v, 3))
    values, means, agents = (
        draw(st.tuples(*[s] * len(bundles))) for s in (money, money, st.integers(0, 3))
    )
    return market(
        bundles, values, means, draw(st.sampled_from([0.0, 1.0, 25.0])), "xor", agent=agents
    )
