import itertools

import numpy as np
import pytest
from scipy import optimize
from scipy.optimize import linprog

import fastclear
from fastclear.instances.arrays import concatenate
from fastclear.kernels.exact.relaxation import fullest
from tests import naive


@pytest.mark.parametrize(
    ("bids", "vcg", "core"),
    [
        ("A 80; B 60; AB 100", [40, 20], [60, 40]),
        ("A 28; B 20; AB 32; A 14; B 12", [14, 12], [17, 15]),
        ("AB 20; C 20; D 20; ABC 28; ABD 26; AB 10; C 10; D 10", [10, 10, 10], [16, 12, 10]),
        ("A 20, BC 30; B 20, AD 25; CD 20; A 5; B 5", [5, 5, 15], [5, 5, 15]),
        ("ABC 20; AB 12; BC 11; AC 13", [13], [13]),
    ],
)
def test_known_payments(bids, vcg, core):
    listed = [(i, *bid.split()) for i, own in enumerate(bids.split(";")) for bid in own.split(",")]
    agents, bundles, values = zip(*listed, strict=True)
    bundles = [["ABCD".index(item) for item in bundle] for bundle in bundles]
    instance = naive.market(bundles, list(map(float, values)), language="xor", agent=agents)
    (found,), losers = (
        fastclear.solve_optima(instance, core=True).to_pylist(),
        [0] * (max(agents) + 1 - len(vcg)),
    )
    assert found["vcg_payments"] == pytest.approx(vcg + losers, abs=1e-7)
    assert found["core_payments"] == pytest.approx(core + losers, abs=1e-7)


@pytest.mark.parametrize("language", ["or", "xor"])
def test_no_coalition_blocks_and_nothing_cheaper_or_nearer_would_do(language):
    rng, agents, raised = np.random.default_rng(0), np.array([0, 0, 1, 1, 2, 2, 3, 4, 5, 5]), 0
    coalitions = np.array(list(itertools.product([False, True], repeat=6)))[1:]
    for _ in range(30):
        bundles = naive.random_bundles(rng, 10, 6, largest=3)
        values = bundles.sum(axis=1) * rng.uniform(3, 6, 10)
        instance = naive.market(naive.as_lists(bundles), values, language=language, agent=agents)
        (found,) = fastclear.solve_optima(instance, core=True).to_pylist()
        rows = naive.xor_rows(bundles, agents) if language == "xor" else bundles
        sets = naive.subsets(10)
        feasible = sets[(sets @ rows <= 1).all(axis=1)]
        won = feasible[np.argmax(feasible @ values)]
        gained, paid = np.bincount(agents, won * values), np.array(found["core_payments"])
        vcg = np.array(naive.vcg(rows, values, agents, np.flatnonzero(won)))
        assert found["vcg_payments"] == pytest.approx(vcg, abs=1e-9)

        owed = np.array(
            [(feasible @ (values * c[agents])).max() - gained[c].sum() for c in coalitions]
        )
        assert (~coalitions @ paid >= owed - 1e-7).all() and (paid <= gained + 1e-9).all()
        bounds = np.column_stack([0 * gained, gained])
        least = optimize.linprog(np.ones(6), -1.0 * ~coalitions, -owed, bounds=bounds).fun
        assert paid.sum() == pytest.approx(least, abs=1e-6)
        # The distance to VCG is convex, so it is least if no feasible direction lowers it.
        steepest = optimize.linprog(
            paid - vcg, -1.0 * ~coalitions, -owed, [np.ones(6)], [least], bounds
        )
        assert steepest.fun >= (paid - vcg) @ paid - 1e-6
        raised += paid.sum() > vcg.sum() + 1e-6
    assert raised >= 5


def test_the_report_gives_revenue_as_a_share_of_the_optimum(here):
    sweep = fastclear.run_sweep(
        "out", distribution="regions", instances=20, mechanism="bayes", core=True
    )
    (row,), optima = (
        fastclear.summarize(sweep)["summary"].to_pylist(),
        sweep.table("optima").to_pandas(),
    )
    revenues = {
        "": sweep.table()["revenue"].to_numpy(),
        **{f"{k}_": optima[f"{k}_payments"].map(sum) for k in ("vcg", "core")},
    }
    for name, revenue in revenues.items():
        assert row[f"{name}revenue_share"] == pytest.approx(
            (revenue / optima.optimal_welfare).mean()
        )


@pytest.mark.parametrize("seed", range(20))
def test_the_compiled_program_for_the_least_revenue_matches_highs(seed):
    rng = np.random.default_rng(seed)
    rows = 1.0 * (rng.random((1 + seed, 8)) < 0.5)
    limits, most = rng.integers(0, 5, len(rows)) * 1.0, rng.integers(0, 4, 8) * 1.0
    x = np.zeros(8)
    assert fullest(rows, limits, most, x)
    assert (rows @ x <= limits + 1e-9).all() and (x >= -1e-9).all() and (x <= most + 1e-9).all()
    bounds = np.column_stack([0 * most, most])
    assert x.sum() == pytest.approx(-linprog(-np.ones(8), rows, limits, bounds=bounds).fun)


def test_a_batch_pays_what_its_instances_pay_alone(mix, xor_mix):
    several = fastclear.draw_instances("regions", 12, agents=4, bids_per_agent=3)
    batch = concatenate([mix[:20], several, xor_mix[:4], mix[20:30]])
    together = fastclear.solve_optima(batch, core=True)
    assert together["core_payments"] != together["vcg_payments"]
    for one, payments in zip(batch, together["core_payments"].to_pylist(), strict=True):
        (alone,) = fastclear.solve_optima(one, core=True)["core_payments"].to_pylist()
        assert payments == pytest.approx(alone, abs=1e-9)
