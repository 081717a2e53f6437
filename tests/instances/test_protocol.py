import numpy as np
import pytest

import fastclear
from fastclear.sources.drawing import protocol
from fastclear.sources.drawing.protocol import Cell
from fastclear.sources.pools import UserPool
from fastclear.sources.storage.instance_table import instance_table
from fastclear_generators import Pool, Regions


def test_an_instance_does_not_depend_on_which_others_are_drawn():
    cell = Cell("regions", Regions(), 12, 10, 1, per_pool=7, pool_bids=100)
    assert instance_table(cell.draw(5, 9, 16)) == instance_table(cell.draw(5, 0, 30)[9:16])
    assert instance_table(cell.draw(6, 9, 16)) != instance_table(cell.draw(5, 9, 16))


def test_instances_come_from_the_test_half_and_the_unit_from_the_other():
    values = np.arange(1.0, 41)
    pool = Pool(4, np.arange(40), np.arange(41), np.arange(40) % 4, values)
    cell = Cell("mine", None, 0, 10, 1, 0, per_pool=200, pools=(UserPool("mine", "file", pool),))
    drawn = cell.draw(0, 0, 200)
    training = np.setdiff1d(values, drawn.value)
    assert len(training) == 20
    assert (drawn.unit == training.max() / 10).all()
    assert all(len(set(row)) == 10 for row in drawn.value.reshape(200, 10))


def test_priors_are_calibrated():
    drawn = fastclear.draw_instances("arbitrary", 300)
    z = (drawn.value - drawn.prior_mean) / np.sqrt(drawn.prior_variance)
    assert abs(z.mean()) < 0.15 and z.std() == pytest.approx(1, abs=0.1)


def test_or_bidders_hold_consecutive_bids():
    table = fastclear.draw_instances("paths", 2, agents=3, bids_per_agent=2).to_table()
    assert table["agent"].to_pylist() == [0, 0, 1, 1, 2, 2] * 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"items": 4097}, "4,096"),
        ({"agents": 10_001, "bids_per_agent": 2}, "20,000"),
        ({"aditivity": 1}, "did you mean 'additivity'"),
        ({"agents": [3, 4]}, "one value"),
    ],
)
def test_bad_options_are_named(options, message):
    with pytest.raises(fastclear.InputError, match=message):
        fastclear.draw_instances("regions", 1, **options)


@pytest.mark.parametrize(
    ("name", "total"),
    [
        ("paths", [186.52909002089098, 3383, 1218406000000000]),
        ("regions", [99994.19526908675, 9022, 2682635000000000]),
        ("arbitrary", [100713.29048234213, 13649, 5199850000000000]),
        ("scheduling", [1438.8036302935043, 7155, 6754526000000000]),
        ("generative", [1226.6427971414637, 13814, 3021028000000000]),
    ],
)
def test_a_seed_draws_what_it_drew_in_the_first_release(name, total):
    drawn = fastclear.draw_instances(name, 25, seed=3, items=15)
    assert [drawn.value.sum(), drawn.items.sum(), drawn.ids[0]] == pytest.approx(total, rel=1e-13)


def test_xor_bidders_come_whole_from_the_half_that_does_not_train():
    bidder = np.repeat(np.arange(20), np.arange(20) % 3 + 1)
    pool = Pool(4, bidder, np.arange(40), np.arange(39) % 4, 100 * bidder + np.arange(39.0))
    cell = Cell(
        "mine", None, 0, 4, 1, 0, per_pool=200, pools=(UserPool("mine", "file", pool),), xor=True
    )
    drawn = cell.draw(0, 0, 200)
    assert len(np.unique(drawn.value // 100)) == 10 and drawn.xor.all()
    assert (drawn.unit == np.setdiff1d(pool.value, drawn.value).max() / 10).all()
    for one in drawn[:20]:
        assert [sorted(one.value[one.agent == k]) for k in range(4)] == [
            pool.value[bidder == one.value[one.agent == k][0] // 100].tolist() for k in range(4)
        ]


def test_a_pool_grows_until_it_has_enough_xor_bidders():
    drawn = fastclear.draw_instances("scheduling", 2, items=64, agents=40, bid_language="xor")
    assert drawn.agent.max() == 39


def test_sampling_with_replacement_repeats_bids_as_often_as_chance_has_it():
    drawn = fastclear.draw_instances("L2", 3000, bids=100, per_pool=500, with_replacement=True)
    distinct = np.mean([len(set(row)) == 10 for row in drawn.value.reshape(-1, 10)])
    assert distinct == pytest.approx(np.prod(1 - np.arange(10) / 50), abs=0.03)


def test_cells_that_share_pools_draw_each_once(here, monkeypatch):
    draws, draw_pool = [], protocol.draw_pool
    monkeypatch.setattr(
        protocol, "draw_pool", lambda *given: draws.append(given) or draw_pool(*given)
    )
    options = {"agents": "3,4", "bid_language": "or,xor", "mechanism": "bayes", "workers": 1}
    sweep = fastclear.run_sweep("out", distribution="regions", instances=30, **options)
    assert len(draws) == 3 and len(sweep.table()) == 120
    alone = fastclear.draw_instances("regions", 30, agents=4, bid_language="xor").to_table()
    assert sweep.table("instances")[-len(alone) :] == alone
