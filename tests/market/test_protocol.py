import numpy as np
import pytest

import fastclear
from fastclear.market.protocol import Cell, UserPool
from fastclear_generators import Pool, Regions


def test_an_instance_does_not_depend_on_which_others_are_drawn():
    cell = Cell("regions", Regions(), 12, 10, 1, per_pool=7, pool_bids=100)
    assert cell.draw(5, 9, 16).to_table() == cell.draw(5, 0, 30)[9:16].to_table()
    assert cell.draw(6, 9, 16).to_table() != cell.draw(5, 9, 16).to_table()


def test_instances_come_from_the_test_half_and_the_unit_from_the_other():
    values = np.arange(1.0, 41)
    pool = Pool(4, np.arange(40), np.arange(41), np.arange(40) % 4, values)
    cell = Cell("mine", None, 0, 10, 1, 200, 0, pools=(UserPool("mine", "file", pool),))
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
