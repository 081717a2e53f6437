"""The manual's two auctions, on cases worked out by hand and on every domain."""

import functools
import runpy

import pytest

import fastclear
from tests import naive
from tests.worlds import DOMAINS


@pytest.fixture
def play(root):
    def run(name, instances, increment):
        function = runpy.run_path(root / f"docs/examples/{name}.py")[name]
        mechanism = functools.partial(function, increment=increment)
        return fastclear.run(instances, mechanism, outcomes=True, oracle=True).to_pylist()

    return run


def test_the_saa_keeps_a_bidder_to_its_activity(play):
    """Bidder 1 starts on item 0, so it may not move to the pair when that price reaches 4.

    The standing bids are 1, 2, 3, 4 and 5, from bidders 0, 1, 0, 1 and 0. Round 6 brings none.
    """
    bids = naive.market([[0], [0], [1, 2]], [9.5, 5.5, 3.7], language="xor", agent=[0, 1, 1])
    (row,) = play("saa", bids, 1)
    assert (row["rounds"], row["allocation"], row["revenue"]) == (6, [0, -1, -1], 5)
    assert row["welfare"] == 9.5 < row["optimal_welfare"]


def test_rad_on_llg(play):
    """The locals bid 1 each, the global 4, the locals 3 each and the global 8. Then nobody bids."""
    (row,) = play("rad", naive.market([[0], [1], [0, 1]], [4, 4, 10]), 1)
    assert (row["rounds"], row["allocation"], row["cleared"]) == (5, [2, 2], True)
    assert row["revenue"] == pytest.approx(8) and row["prices"] == pytest.approx([4, 4])


@pytest.mark.parametrize("domain", ["OR", "XOR with units", "GSVM", "SRVM", "MRVM", "small World"])
@pytest.mark.parametrize("name", ["saa", "rad"])
def test_they_run_on_other_domains(play, name, domain):
    rows = play(name, DOMAINS[domain]()[:2], 0.05 if domain == "MRVM" else 0.3)
    assert max(row["welfare"] / row["optimal_welfare"] for row in rows) > 0.3
