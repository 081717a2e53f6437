"""The value models with other numbers of bidders, and the legacy variants."""

import functools
from dataclasses import replace

import numpy as np
import pytest

import fastclear
from fastclear.domains.exact import synergy
from fastclear.domains.exact.mrvm import RegionalWorld
from fastclear.domains.exact.tabulated import OutOfTime, best_allocation
from fastclear.kernels.exact.subsets import add_whole_bidder
from fastclear_generators import GSVM, LSVM, MRVM, SRVM
from tests.domains.test_models import highs_mrvm_optimum
from tests.worlds import all_bundles


def test_bidders_draw_in_order_so_a_later_type_leaves_the_earlier_alone():
    usual, more = GSVM().world(3), GSVM(regional_bidders=8, national_bidders=2).world(3)
    assert [own.items for own in more[6:]] == [usual[k].items for k in (0, 1, 6, 6)]
    assert all((more[k].base_values == usual[k].base_values).all() for k in range(6))
    assert [own.max_items for own in more] == [4] * 8 + [12] * 2
    (primary,) = SRVM(
        small_bidders=0, high_frequency_bidders=0, secondary_bidders=0, primary_bidders=1
    ).world(3)
    assert primary.parameters[3] > 3.75


def test_in_a_legacy_model_items_of_no_interest_join_groups():
    usual, legacy = GSVM().world(1)[0], GSVM(legacy=True).world(1)[0]
    assert legacy.value([0, 7, 8]) == pytest.approx(1.4 * usual.value([0]))
    assert legacy.demand(np.zeros(18)) == [*range(18)]
    usual, legacy = LSVM().world(1)[1], LSVM(legacy=True).world(1)[1]
    assert legacy.value(range(18)) == pytest.approx(usual.base_values.sum() * usual.factors[18])


def test_a_whole_bidder_is_added_as_by_trying_every_split():
    values, before = np.random.default_rng(0).normal(size=(2, 128))
    values[0] = -np.inf
    after = before.copy()
    add_whole_bidder(values, before, after, np.zeros(256))
    for whole in range(128):
        splits = [
            values[part] + before[whole ^ part] for part in range(128) if part & whole == part
        ]
        assert after[whole] == max(before[whole], *splits)


def test_the_optimum_is_the_same_whichever_way_bidders_are_added(monkeypatch):
    bidders = LSVM(regional_bidders=2).world(4)
    problem = [own.items for own in bidders], [own.table for own in bidders], np.array([9, 0, 5.0])
    usual = synergy.best_allocation(*problem)
    monkeypatch.setattr(synergy, "_MANY_ITEMS", max(len(own.items) for own in bidders[1:]))
    assert (synergy.best_allocation(*problem) == usual).all()


@pytest.mark.long
@pytest.mark.parametrize("model", ["gsvm", "lsvm"])
def test_a_legacy_optimum_matches_that_of_a_users_world(model):
    drawn = fastclear.draw_instances(model, 1, legacy=True, regional_bidders=2)
    bidders = [replace(own) for own in drawn.bidders()]
    tables = np.array([own.value(all_bundles([1] * 18)) for own in bidders])

    shares = best_allocation(tables, np.ones(18, int), np.zeros(3), np.zeros(1, bool))
    best = sum(own.value(share) for own, share in zip(bidders, shares, strict=True))
    assert fastclear.solve_optima(drawn)["optimal_welfare"][0].as_py() == pytest.approx(best)


@pytest.mark.long
@pytest.mark.parametrize("nationals", [0, 1, 5])
def test_the_mrvm_optimum_with_any_number_of_national_bidders(nationals):
    counts = {"national_bidders": nationals, "regional_bidders": 1, "local_bidders": 1}
    (row,) = fastclear.solve_optima(fastclear.draw_instances("mrvm", 1, **counts)).to_pylist()
    assert row["optimal_welfare"] == pytest.approx(highs_mrvm_optimum(MRVM(**counts).world(101)))


def test_a_search_among_coalitions_keeps_to_the_time_limit():
    bidders = MRVM().world(1)
    tables, factors = (
        np.array([getattr(b, name) for b in bidders]) for name in ("table", "factors")
    )
    with pytest.raises(OutOfTime):
        RegionalWorld(tables, factors, -1).best_allocation(np.full(10, 1e8))


@pytest.mark.long
@pytest.mark.parametrize(
    "chosen",
    [
        "gsvm --set regional_bidders=20 --set national_bidders=0,2",
        "lsvm --set legacy=true --set regional_bidders=1",
        "srvm --set small_bidders=0 --set primary_bidders=1",
        "mrvm --set national_bidders=4 --set local_bidders=0",
    ],
)
def test_a_variant_is_swept_stored_and_replayed(cli, chosen):
    cli(f"sweep -d {chosen} --instances 1 -m cca,revealed --max-rounds 9 --core -o first")
    cli("sweep --from first -m cca,revealed --max-rounds 9 --core -o again")
    first, again = (fastclear.open_sweep(name) for name in ("first", "again"))
    assert sorted(first.table()["welfare"].to_pylist()) == sorted(
        again.table()["welfare"].to_pylist()
    )
    assert first.table("optima").sort_by("instance_id") == again.table("optima").sort_by(
        "instance_id"
    )


def test_what_cannot_be_played_or_solved_is_refused_at_once(cli, here):
    line = "sweep -m cca -o out -d"
    assert "at most 6" in cli.refusal(f"{line} mrvm --set national_bidders=7 --oracle")
    assert "no bidders" in cli.refusal(
        f"{line} gsvm --set national_bidders=0 --set regional_bidders=0"
    )
    assert not (here / "out").exists()


@pytest.mark.parametrize("model", ["gsvm", "lsvm", "srvm", "mrvm"])
def test_a_bidder_values_stacks_and_the_market_values_what_a_bidder_demands(model):
    world = fastclear.draw_instances(model, 1)
    market = world.market()
    number = market.n_bidders - 1
    bidder = world.bidders()[number]
    stack = np.random.default_rng(0).binomial(market.supply, 0.7, (9, len(market.supply)))
    assert bidder.value(stack) == pytest.approx(market.value(number, stack))
    assert bidder.value(stack.tolist()) == pytest.approx([bidder.value(row) for row in stack])
    for level in (0, 0.5, 1e9):
        wanted = bidder.demand(level * market.mean_item_values)
        assert market.value(number, wanted) == pytest.approx(bidder.value(wanted))
    assert market.value(number, [*range(18)] if model[1] == "s" else market.supply) > 0
    for ask in (bidder.value, functools.partial(market.value, number)):
        for wrong in (stack + 20, np.eye(2, dtype=int), stack[None]):
            with pytest.raises(fastclear.InputError):
                ask(wrong)
    with pytest.raises(fastclear.InputError, match="one quantity for each"):
        market.value(number, [1, 0])


@pytest.mark.parametrize("name", ["mlca", "hybrid", "cca", "personal"])
def test_an_item_that_nobody_wants_troubles_no_mechanism(name):
    world = fastclear.draw_instances("gsvm", 1, regional_bidders=2, national_bidders=0)
    (row,) = fastclear.run(world, name, oracle=True).to_pylist()
    assert row["welfare"] > 0.7 * row["optimal_welfare"]
