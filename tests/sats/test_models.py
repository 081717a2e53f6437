"""The interface of pysats. `test_reference.py` compares it with the real thing's output."""

import copy
import pickle

import numpy as np
import pytest

import fastclear
from fastclear.sats import GenericWrapper, PySats
from fastclear.sats.sampling import sized_bundles
from tests.worlds import all_bundles

SATS = PySats.getInstance()


def test_there_is_one_factory():
    assert PySats.getInstance() is SATS
    with pytest.raises(Exception, match="getInstance"):
        PySats()


@pytest.mark.parametrize(
    ("name", "seed", "values"),
    [
        ("gsvm", 10, [63.956524, 159.362571, 7.151543, 142.947659, 0, 91.181303, 9.004182]),
        ("lsvm", 2, [10.899624, 14.863589, 197.912290, 0, 16.870980, 209.769147]),
        (
            "mrvm",
            10,
            [0] * 4
            + [132125599.55, 122474729.64, 12317777.67, 1823597077.5, 4760334228.38, 2438399732.69],
        ),
    ],
)
def test_the_optima_are_those_that_the_tests_of_pysats_expect(name, seed, values):
    model = getattr(SATS, f"create_{name}")(seed)
    allocation, welfare = model.get_efficient_allocation()
    assert [own["value"] for own in allocation.values()] == pytest.approx(values, rel=1e-6)
    assert (
        welfare == pytest.approx(sum(values)) and model.get_efficient_allocation()[0] is allocation
    )
    sold = [good for own in allocation.values() for good in own["good_ids"]]
    assert len(sold) == len(set(sold))
    for bidder, own in allocation.items():
        vector = np.isin(model.get_good_ids(), own["good_ids"])
        assert model.calculate_value(bidder, vector) == pytest.approx(own["value"])


def test_a_licence_is_held_only_if_its_entry_equals_one():
    model = SATS.create_gsvm(np.int64(101))
    national = fastclear.draw_instances("gsvm", 1).bidders()[6]
    entries = [True, 1.0, 2, 0.999, -1, np.nan] + [0] * 12
    assert model.calculate_value(6, entries) == national.value([0, 1]) > 0
    assert model.calculate_values(6, np.eye(18)) == national.item_values.tolist()
    with pytest.raises(AssertionError, match="18 goods"):
        model.calculate_value(0, [1] * 17)
    with pytest.raises(KeyError):
        model.calculate_value(7, entries)


def test_seeds():
    def first_value(seed):
        return SATS.create_srvm(seed).calculate_value(6, [1] * 29)

    assert first_value(-1) == first_value(2**48 - 1) != first_value(1) == first_value(2**48 + 1)
    assert len({first_value(seed) for seed in (None, None, 0, 0)}) == 4


def test_counts_and_names():
    model = SATS.create_gsvm(1, 2, 8, True)
    assert (model.number_of_national_bidders, model.isLegacy) == (2, True)
    assert (model.get_model_name(), model.get_bidder_ids()) == ("GSVM", [*range(10)])
    assert model.get_goods_of_interest(7) == [2, 3, 4, 5, 13, 14]
    assert SATS.create_lsvm(1, 0, 0).get_efficient_allocation() == ({}, 0)
    assert GenericWrapper(SATS.create_srvm(1, 0, 0, 0, 0)).get_model_name() == "SRVM_generic"
    for counts in ((0, 0), (-1, 3)):
        with pytest.raises(fastclear.InputError, match="bidder"):
            SATS.create_gsvm(1, *counts)
    with pytest.warns(fastclear.InputWarning, match="nothing is written"):
        many = SATS.create_mrvm(1, 7, store_files=True)
    with pytest.raises(fastclear.InputError, match="at most 6"):
        many.get_efficient_allocation()


def test_the_wrapper_counts_licences():
    model = SATS.create_mrvm(101)
    wrapper = GenericWrapper(model)
    assert [item % 3 for item in list(wrapper.goods.values())[:6]] == [1, 2, 0] * 2
    for (*licences, value), (*counts, same) in zip(
        model.get_random_bids(9, 5, 3, 20, 4), wrapper.get_random_bids(9, 5, 3, 20, 4), strict=True
    ):
        assert counts == np.bincount(wrapper.licence_to_good, licences).tolist()
        assert (
            value == same == wrapper.calculate_value(9, np.where(counts, np.add(counts, 0.9), -3))
        )
    with pytest.raises(fastclear.InputError, match="supply"):
        wrapper.calculate_value(9, np.add(wrapper.goods_supply, 1))
    allocation, welfare = wrapper.get_efficient_allocation()
    assert welfare == model.get_efficient_allocation()[1]
    for bidder, own in allocation.items():
        counts = np.bincount(own["good_ids"], own["good_count"], 42) if own["value"] else [0] * 42
        assert wrapper.calculate_value(bidder, counts) == own["value"]
    with pytest.raises(NotImplementedError):
        model.get_best_bundles(0, [0] * 98, 1)


@pytest.mark.parametrize("allow_negative", [False, True])
def test_best_bundles_match_brute_force_at_any_prices(allow_negative):
    rng = np.random.default_rng(0)
    gsvm = SATS.create_gsvm(3)
    candidates = np.zeros((64, 18), int)
    candidates[:, gsvm.get_goods_of_interest(1)] = all_bundles([1] * 6)
    cases = [
        (gsvm, 1, candidates[candidates.sum(axis=1) <= 4], 30),
        (GenericWrapper(SATS.create_srvm(3)), 4, all_bundles([6, 14, 9]), 600),
    ]
    for model, bidder, bundles, top in cases:
        for low in (-top, 0, top, 100 * top):
            prices = rng.uniform(low, low + top, bundles.shape[1]).astype(np.float32)
            surplus = np.sort(model.calculate_values(bidder, bundles) - bundles @ prices)[::-1]
            named = model.get_best_bundles(bidder, prices, 100, allow_negative)
            found = model.calculate_values(bidder, named) - np.array(named) @ prices
            assert found == pytest.approx(surplus[(surplus >= 0) | allow_negative][:100])
            assert len(set(map(tuple, named))) == len(named)


def test_the_samplers_keep_to_their_rules():
    model = SATS.create_gsvm(1)
    regional, national = (
        np.array(model.get_uniform_random_bids(k, 200, 7))[:, :-1] for k in (0, 6)
    )
    assert regional.sum(axis=1).max() == 4 and regional.any(axis=0).all()
    assert national.any(axis=0).tolist() == [True] * 12 + [False] * 6
    assert model.get_random_bids(0, 9, 7)[:4] == model.get_random_bids(0, 4, 7)
    bundles = sized_bundles(6, 2, 0, seed=1)
    pairs = {tuple(next(bundles)) for _ in range(15)}
    assert len(pairs) >= 14 and set(map(sum, pairs)) == {2}
    with pytest.raises(fastclear.InputError, match="no more bundles"):
        next(bundles)


def test_a_model_can_be_copied_and_pickled():
    wrapper = GenericWrapper(SATS.create_mrvm(2))
    prices = np.full(42, 1e7)
    for other in (copy.deepcopy(wrapper), pickle.loads(pickle.dumps(wrapper))):
        assert other.get_best_bundles(8, prices, 3) == wrapper.get_best_bundles(8, prices, 3)
