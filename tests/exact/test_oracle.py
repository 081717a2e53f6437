import numpy as np
import pytest
from hypothesis import given

import fastclear
from bench.workloads import plain
from fastclear.kernels.exact import packing, relaxation
from tests import naive


@given(naive.small_markets())
def test_matches_the_definitions(instance):
    (market,), (found,) = plain(instance), fastclear.solve_optima(instance).to_pylist()
    assert found["optimal_welfare"] == pytest.approx(naive.best_welfare(*market[:2]))
    assert found["clearable"] == naive.clearable(*market[:2])


@pytest.mark.parametrize(
    ("bundles", "values", "expected"),
    [
        ([[0], [1], [0, 1]], [4, 4, 10], "yes"),
        ([[0], [0]], [5, 5], "tie"),
        ([[0, 1], [1, 2], [0, 2]], [3, 3, 4], "no"),
    ],
)
def test_each_class(bundles, values, expected):
    assert fastclear.solve_optima(naive.market(bundles, values))["clearable"][0].as_py() == expected


@pytest.mark.parametrize("name", ["paths", "arbitrary"])
def test_compiled_code_matches_highs(name, monkeypatch):
    instances = fastclear.draw_instances(name, 20, items=14, agents=40)
    compiled = fastclear.solve_optima(instances)
    monkeypatch.setattr(packing, "pack", lambda *arguments: None)
    monkeypatch.setattr(relaxation, "relax", lambda *arguments: arguments[-1].fill(np.nan))
    highs = fastclear.solve_optima(instances)
    assert len(set(highs["clearable"].to_pylist())) > 1
    assert compiled["clearable"] == highs["clearable"]
    assert compiled["optimal_welfare"].to_numpy() == pytest.approx(
        highs["optimal_welfare"].to_numpy()
    )


def test_a_time_limit_that_is_hit_is_reported():
    rng = np.random.default_rng(0)
    bundles = [rng.choice(300, 4, replace=False).tolist() for _ in range(3000)]
    hard = naive.market(bundles, rng.uniform(1, 1.2, 3000))
    (found,) = fastclear.solve_optima(hard, time_limit=0.01).to_pylist()
    assert found["timed_out"] and found["optimal_welfare"] is found["clearable"] is None
