"""The four spectrum models: demand and optima against brute force and HiGHS."""

import numpy as np
import pytest
from scipy import optimize, sparse

import fastclear
from fastclear.domains.exact.mrvm import RegionalWorld
from fastclear_generators import MRVM
from fastclear_generators.mrvm import CHOICES, REGIONS, SUPPLY, MrvmBidder
from tests.worlds import all_bundles


def highs_optimum(market, bundles):
    """The best choice of one bundle for each bidder, from a list for each."""
    values = np.concatenate([market.value(k, own) for k, own in enumerate(bundles)])
    bidders = sparse.block_diag([np.ones((1, len(own))) for own in bundles])
    rows = sparse.vstack([sparse.csr_array(np.vstack(bundles).T), bidders])
    limits = np.append(market.supply, np.ones(len(bundles)))
    found = optimize.milp(
        -values, constraints=(rows, 0, limits), integrality=1, options={"mip_rel_gap": 0}
    )
    return -found.fun


def highs_mrvm_optimum(bidders):
    """The optimum of MRVM as one integer program, which shares nothing with our method.

    A bidder takes one role, which is the most regions that it may miss and so fixes its factor.
    There is a variable for each (role, region, choice that is not empty), then one for each role.
    """
    roles = [
        (number, missed)
        for number, bidder in enumerate(bidders)
        for missed in ((0, 1, REGIONS) if bidder.factors[2] < 1 else (REGIONS,))
    ]
    values = np.ravel([bidders[k].factors[min(m, 2)] * bidders[k].table[:, 1:] for k, m in roles])
    owners, missed = np.transpose(roles)

    def sums(count, length):
        return sparse.kron(sparse.eye(count), np.ones((1, length)))

    units = sparse.hstack([sparse.kron(sparse.eye(REGIONS), CHOICES[1:].T)] * len(roles))
    one_role = sparse.csr_array(owners == np.arange(len(bidders))[:, None])
    one_choice = [sums(len(roles) * REGIONS, len(CHOICES) - 1), -sums(len(roles), REGIONS).T]
    cover = [-sums(len(roles), len(values) // len(roles)), sparse.diags(1.0 * REGIONS - missed)]
    rows = sparse.bmat([[units, None], [None, one_role], one_choice, cover])
    limits = np.concatenate([SUPPLY, np.ones(len(bidders)), np.zeros(len(roles) * (REGIONS + 1))])
    found = optimize.milp(
        -np.append(values / 1e6, np.zeros(len(roles))),
        constraints=(rows, -np.inf, limits),
        integrality=1,
        options={"mip_rel_gap": 0},
    )
    return -found.fun * 1e6


def test_srvm_demand_and_optimum_match_enumeration():
    world = fastclear.draw_instances("srvm", 1, first_world=7)
    market = world.market()
    bundles = all_bundles(market.supply)
    values = np.array([market.value(k, bundles) for k in range(market.n_bidders)])
    for prices in np.random.default_rng(0).uniform(0, 2, (20, 3)) * market.mean_item_values:
        named = market.demand(prices)
        surplus = [market.value(k, own) - own @ prices for k, own in enumerate(named)]
        assert surplus == pytest.approx((values - bundles @ prices).max(axis=1))
    best = np.zeros(market.supply + 1)  # of the bidders so far, by the units that they may share
    for table in values:
        before = best.copy()
        for (a, b, c), value in zip(bundles, table, strict=True):
            rest = before[: len(best) - a, : best.shape[1] - b, : best.shape[2] - c]
            best[a:, b:, c:] = np.maximum(best[a:, b:, c:], rest + value)
    assert fastclear.solve_optima(world)["optimal_welfare"][0].as_py() == pytest.approx(best.max())


def test_mrvm_values_match_the_generators_own_and_no_neighbour_beats_demand():
    rng = np.random.default_rng(0)
    market = fastclear.draw_instances("mrvm", 1, first_world=5).market()
    steps = np.vstack([np.eye(42), -np.eye(42), rng.integers(-1, 2, (300, 42))])
    for number, bidder in enumerate(MRVM().world(5)):
        bundles = rng.binomial(market.supply, rng.random((20, 1)))
        assert market.value(number, bundles) == pytest.approx(list(map(bidder.value, bundles)))
        for prices in rng.uniform(0, 3, (5, 42)) * market.mean_item_values:
            named = market.demand(prices)[number]
            rivals = (named + steps).clip(0, market.supply)
            gains = market.value(number, rivals) - rivals @ prices
            assert gains.max() <= market.value(number, named) - named @ prices + 1e-3


def test_no_choice_among_good_bundles_beats_the_mrvm_optimum():
    world = fastclear.draw_instances("mrvm", 1, first_world=5)
    (row,) = fastclear.run(world, fastclear.CCA(final_bids="raised"), oracle=True).to_pylist()
    market = world.market()
    prices = np.random.default_rng(0).uniform(0, 8, (30, 42)) * market.mean_item_values
    named = np.array([market.demand(row) for row in prices]).swapaxes(0, 1)
    best = max(highs_optimum(market, named), row["welfare"])
    assert 0.85 * row["optimal_welfare"] < best <= row["optimal_welfare"]


def test_the_mrvm_optimum_matches_an_integer_program():
    (row,) = fastclear.solve_optima(fastclear.draw_instances("mrvm", 1, first_world=6)).to_pylist()
    assert row["optimal_welfare"] == pytest.approx(highs_mrvm_optimum(MRVM().world(6)), rel=1e-9)


@pytest.mark.parametrize("coveted", [[0], [13], [2, 7]])
def test_the_mrvm_optimum_is_exact_where_national_bidders_must_miss_regions(coveted):
    """In drawn worlds they cover every region. Here a local bidder outbids them in some."""
    local, *_, first, second, third = MRVM().world(5)
    parameters = local.parameters.copy()
    parameters[15:29] = 1e6 * np.isin(range(REGIONS), coveted)  # its weights of the regions
    bidders = [MrvmBidder(parameters), first, second, third]
    tables = np.array([bidder.table for bidder in bidders])
    world = RegionalWorld(tables, np.array([bidder.factors for bidder in bidders]), 60)
    allocation = world.best_allocation(np.zeros(len(bidders)))
    assert (allocation.sum(axis=0) <= SUPPLY).all()
    held = allocation[1:].reshape(3, REGIONS, -1).any(axis=2)
    assert not held[:, coveted].any() and held.sum(axis=1).max() == REGIONS - len(coveted)
    welfare = sum(bidder.value(own) for bidder, own in zip(bidders, allocation, strict=True))
    assert welfare == pytest.approx(highs_mrvm_optimum(bidders), rel=1e-9)


@pytest.mark.parametrize("model", ["srvm", "mrvm"])
def test_a_sweep_stores_parameters_and_replays(cli, model):
    cli(f"sweep -d {model} --instances 2 -m cca --oracle --workers 1 -o first")
    cli("sweep --from first -m cca --oracle --workers 1 -o again")
    first, again = (fastclear.open_sweep(name) for name in ("first", "again"))
    assert len(first.table("instances")) == 2 * first.table()["n_agents"][0].as_py()
    assert first.table()["welfare"] == again.table()["welfare"]
    assert first.table("optima") == again.table("optima")


def test_a_vector_is_not_read_as_a_list_of_items():
    bidder = fastclear.draw_instances("gsvm", 1).bidders()[0]
    assert bidder.value(np.arange(18) < 3) == bidder.value([0, 1, 2]) > bidder.value([0, 1])
    assert bidder.value((np.arange(18) < 3).astype(int)) == bidder.value([0, 1, 2])


@pytest.mark.parametrize("kept", [[0], [0, 7], [1, 2], [3, 8], [7, 8], range(10)])
def test_a_region_that_cannot_clear_agrees_with_the_whole_program(kept, monkeypatch):
    rows = fastclear.draw_instances("mrvm", 2).to_table()
    worlds = fastclear.load_instances(rows.filter(np.isin(rows["agent"].to_numpy(), kept)))
    quick = fastclear.solve_optima(worlds)
    monkeypatch.setattr("fastclear.domains.mrvm.regional_margin", lambda *_: 0.0)
    assert fastclear.solve_optima(worlds).equals(quick)
    classes = set(quick["clearable"].to_pylist())
    assert classes == {"no"} if len(kept) == 10 else len(kept) > 1 or "no" not in classes


@pytest.mark.parametrize("model", ["gsvm", "lsvm", "srvm", "mrvm"])
def test_a_bidder_and_the_market_give_one_value(model):
    world = fastclear.draw_instances(model, 1)
    market = world.market()
    rng = np.random.default_rng(0)
    bundles = rng.binomial(market.supply, rng.random((60, 1)))
    for number, bidder in enumerate(world.bidders()):
        before = set(vars(bidder))
        assert list(map(bidder.value, bundles)) == pytest.approx(market.value(number, bundles))
        assert set(vars(bidder)) == before  # a cache would change a sweep's fingerprint
    whole = bidder.value(market.supply)
    getattr(bidder, "base_values" if model in ("gsvm", "lsvm") else "parameters")[0] += 1
    assert bidder.value(market.supply) > whole
