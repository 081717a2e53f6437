"""GSVM and LSVM: their values, their demand queries, their optima, and their stored form."""

import json

import numpy as np
import pytest
from scipy import optimize, sparse
from scipy.sparse import csgraph

import fastclear
from bench.workloads import rounds_or_zero
from fastclear.experiments.report.story.telling import tell
from fastclear.options import RunOptions
from fastclear_generators import GSVM, LSVM, InputError
from tests import naive
from tests.sweep.support import tables


def bundles_of(bidder):
    """(2^k, 18) every subset of its items, in the order of its table."""
    index = np.arange(len(bidder.table))[:, None]
    rows = np.zeros((len(index), 18), bool)
    rows[:, list(bidder.items)] = index >> np.arange(len(bidder.items)) & 1
    return rows


def test_gsvm_values_follow_the_formula():
    *regional, national = GSVM().world(7)
    assert [b.items for b in regional[4:]] == [(8, 9, 10, 11, 16, 17), (0, 1, 10, 11, 12, 17)]
    assert national.value([0, 1, 5, 17]) == pytest.approx(
        national.base_values[[0, 1, 5]].sum() * 1.4
    )
    assert len(regional[0].demand(np.zeros(18))) == 4 and national.demand(np.full(18, 99)) == []
    with pytest.raises(InputError, match="item"):
        national.value([18])


def test_lsvm_values_follow_the_formula():
    rng, (row, column) = np.random.default_rng(0), np.divmod(np.arange(18), 6)
    adjacent = np.abs(row - row[:, None]) + np.abs(column - column[:, None]) == 1
    for number, bidder in enumerate(LSVM().world(3)):
        a, b = (160, 4) if number else (320, 10)
        for index in rng.integers(1, len(bidder.table), 30):
            places = np.flatnonzero(index >> np.arange(18) & 1)
            items = np.array(bidder.items)[places]
            group = csgraph.connected_components(adjacent[np.ix_(items, items)])[1]
            gain = 1 + a / (100 * (1 + np.exp(b - np.bincount(group))))
            expected = np.bincount(group, bidder.base_values[places]) @ gain
            assert [bidder.table[index], bidder.value(items)] == pytest.approx([expected] * 2)


@pytest.mark.parametrize("name", ["gsvm", "lsvm"])
@pytest.mark.parametrize(
    "options", [{}, {"pricing": "adaptive"}, {"pricing": "adaptive", "tolerance": 0.05}]
)
def test_compiled_demand_queries_are_exact(name, options):
    world = fastclear.draw_instances(name, 1, first_world=3)
    mechanism = fastclear.Revealed(**options, max_rounds=14)
    trace, kinds = tell(world, mechanism, RunOptions())["trace"], set()
    for number, bidder in enumerate(world.bidders()):
        rows = bundles_of(bidder)
        for round_ in trace[1::4]:
            costs = rows @ np.array(round_["prices"]) if round_["prices"] else np.zeros(len(rows))
            for found in round_.get("priced_sets", ()):
                held = [
                    (
                        rows[:, c["items"]].sum(axis=1) + (number in c["bidders"]),
                        len(c["items"] + c["bidders"]),
                    )
                    for c in found["cores"]
                ]
                used = (
                    held[0][0] // 2
                    if found["kind"] == "odd set"
                    else np.any([n == size for n, size in held], axis=0)
                )
                costs = costs + found["price"] * used * rows.any(axis=1)
                kinds = kinds | {found["kind"]}
            named = (rows == np.isin(range(18), round_["demand"][number])).all(axis=1).argmax()
            assert round_["costs"][number] == pytest.approx(costs[named], abs=1e-3)
            slack = mechanism.tolerance * world.unit[0] * round_["indifferent"][number] + 1e-3
            assert (bidder.table - costs)[named] >= (bidder.table - costs).max() - slack
    assert ("clique" in kinds) == bool(options)


def test_optima_and_classes_match_highs():
    many = fastclear.draw_instances("gsvm", 40, first_world=1, national_cap=6)
    worlds = many[np.argsort(fastclear.solve_optima(many)["clearable"].to_pylist())[[0, 1, -2, -1]]]
    optima = fastclear.solve_optima(worlds, vcg=True).to_pylist()
    for world, found in zip(worlds, optima, strict=True):
        allowed = [np.isfinite(bidder.table) for bidder in world.bidders()]
        values = np.concatenate(
            [b.table[kept] for b, kept in zip(world.bidders(), allowed, strict=True)]
        )
        agents = np.repeat(np.arange(7), [kept.sum() for kept in allowed])
        bundles = np.vstack(
            [bundles_of(b)[kept] for b, kept in zip(world.bidders(), allowed, strict=True)]
        )
        rows = naive.xor_rows(bundles * 1.0, agents)
        assert found["optimal_welfare"] == pytest.approx(naive.highs_welfare(rows, values))
        relaxed = -optimize.linprog(-values, sparse.csr_array(rows.T), np.ones(25)).fun
        assert (found["clearable"] == "no") == (relaxed > found["optimal_welfare"] + 1e-6)
    assert {found["clearable"] for found in optima} == {"yes", "no"}


@pytest.mark.parametrize(("name", "most"), [("gsvm", 22), ("lsvm", 38)])
def test_adaptive_prices_clear_at_the_optimum(name, most):
    worlds = fastclear.draw_instances(name, 12, first_world=3000)
    rows = fastclear.run(worlds, fastclear.Revealed(pricing="adaptive"), oracle=True, outcomes=True)
    assert rounds_or_zero(rows).all() and rounds_or_zero(rows).mean() < most
    for world, row in zip(worlds, rows.to_pylist(), strict=True):
        won = [
            b.value(np.flatnonzero(np.array(row["allocation"]) == i))
            for i, b in enumerate(world.bidders())
        ]
        assert [sum(won), row["welfare"]] == pytest.approx([row["optimal_welfare"]] * 2, abs=1e-9)


def test_the_auctions_vcg_is_the_exact_one_and_lies_below_the_core():
    worlds = fastclear.draw_instances("gsvm", 3)
    for row in fastclear.run(
        worlds, fastclear.Revealed(pricing="adaptive"), vcg=True, core=True
    ).to_pylist():
        assert row["payments"] == pytest.approx(row["vcg_payments"], abs=1e-8)
        assert (np.array(row["core_payments"]) >= row["vcg_payments"]).all()


def test_profit_max_takes_the_hundred_best_bundles_at_the_last_prices():
    world = fastclear.draw_instances("gsvm", 1, first_world=5)
    mechanism = fastclear.CCA(final_bids="profit-max", max_rounds=3)
    rounds, bids = fastclear.trace(world, mechanism).to_pydict(), []
    for number, bidder in enumerate(world.bidders()):
        rows = bundles_of(bidder)[1:]
        best = np.argsort(rows @ np.array(rounds["prices"][-1]) - bidder.table[1:])[:100]
        named = [np.isin(range(18), demand[number]) for demand in rounds["demand"]]
        bids += [
            (number, row, bidder.value(np.flatnonzero(row)))
            for row in [*rows[best[np.isfinite(bidder.table[1:][best])]], *named]
        ]
    agents, bundles, values = map(np.array, zip(*bids, strict=True))
    expected = naive.highs_welfare(naive.xor_rows(bundles * 1.0, agents), values)
    assert fastclear.run(world, mechanism, outcomes=True)["welfare"][0].as_py() == pytest.approx(
        expected
    )


def test_noise_is_the_same_for_every_mechanism_and_changes_with_the_seed():
    world = fastclear.draw_instances("gsvm", 1)

    def first_round(kind, seed):
        return fastclear.trace(world, kind(noise_beta=1, max_rounds=1), seed=seed)["demand"]

    assert (
        first_round(fastclear.CCA, 0)
        == first_round(fastclear.Revealed, 0)
        != first_round(fastclear.CCA, 1)
    )


def test_worlds_are_stored_small_beside_other_cells_and_replay(cli, here):
    options = "-m cca,revealed,clock --steps 2 --max-rounds 9 --save rounds --oracle --workers 1"
    cli(
        "sweep -d lsvm,gsvm,paths --set radius=1 --set first_world=7 --instances 3 -o first "
        f"{options}"
    )
    cli(f"sweep --from first -o again {options}")
    first, again = tables("first"), tables("again")
    assert len(first["instances"]) == 3 * (6 + 7 + 10)
    assert set(first["instances"]["value_model"].to_pylist()) == {"lsvm radius=1", "gsvm", None}
    assert set(first["results"]["world"].to_pylist()) == {7, 8, 9, None}
    for name, table in first.items():
        order = [
            (key, "ascending")
            for key in ("instance_id", "mechanism", "step")
            if key in table.column_names
        ]
        assert table.sort_by(order) == again[name].sort_by(order), name
    assert "clearable" not in cli("report first").stderr
    world = first["instances"]["instance_id"][0]
    assert (
        "Winners"
        in cli(f"run first --instance {world} -m revealed --pricing adaptive --plot").stdout
    )
    story = json.loads(cli(f"run first --instance {world} -m cca --core --json").stdout)
    assert sum(award["value"] for award in story["awards"]) == pytest.approx(story["welfare"])


@pytest.mark.parametrize("bidders", ["--bid-language xor", "--bids-per-agent 2"])
def test_large_listed_instances_beside_worlds_are_solved_as_they_are_alone(cli, here, bidders):
    options = f"--agents 66 --items 66 --instances 1 -m cca --max-rounds 2 --core {bidders}"
    cli(f"sweep -d gsvm,L4 {options} --workers 1 -o both")
    cli(f"sweep -d L4 {options} -o alone")
    both, alone = (fastclear.open_sweep(name).table("optima") for name in ("both", "alone"))
    assert alone.to_pylist()[0] in both.to_pylist()
