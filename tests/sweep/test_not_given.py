"""An option that is given counts as given, even at its default or at None."""

import warnings

import pytest

import fastclear


class Buyer:
    def value(self, bundle):
        return float(sum(bundle))


def town(rng, agents=2, items=3, per_pool=1):
    return fastclear.World([per_pool] * (items or 1), [Buyer() for _ in range(agents)])


def damped(state, limit=0.5, payment_rule="mine"):
    return state.prices + (limit or 1)


@pytest.mark.parametrize(
    ("given", "bidders", "supply"),
    [
        ({}, 2, [1] * 3),
        ({"agents": 10}, 10, [1] * 3),
        ({"items": 12}, 2, [1] * 12),
        ({"items": None}, 2, [1]),
        ({"per_pool": 10}, 2, [10] * 3),
    ],
)
@pytest.mark.parametrize("generator", [town, f"{__name__}:town"], ids=["function", "name"])
def test_draw_instances_hands_a_generator_its_keywords(generator, given, bidders, supply):
    market = fastclear.draw_instances(generator, 1, **given).market()
    assert (market.n_bidders, market.supply.tolist()) == (bidders, supply)


def test_the_usual_sizes_draw_the_same_whether_or_not_they_are_given():
    usual = {"items": 12, "agents": 10, "bids_per_agent": 1, "per_pool": 10, "bids": 1000}
    given = fastclear.draw_instances("L3", 2, **usual, bid_language=None, with_replacement=False)
    assert given.to_table() == fastclear.draw_instances("L3", 2).to_table()


@pytest.mark.parametrize(("name", "value"), [("agents", 10), ("items", 12), ("bids", 1000)])
def test_a_size_that_has_no_effect_is_warned_of_at_its_default(cli, here, name, value):
    warning = f"have no effect: {name}"
    (here / "spec.toml").write_text(f"{name} = {value}")
    for words in (f"--{name} {value}", "spec.toml"):
        assert warning in cli(f"sweep -d gsvm -m cca --dry-run {words}").stderr
    with pytest.warns(fastclear.InputWarning, match=warning):
        fastclear.draw_instances("gsvm", 1, **{name: value})


def test_sizes_that_are_left_out_are_not_warned_of(cli):
    assert "Warning" not in cli("sweep -d gsvm -m cca --dry-run").stderr
    with warnings.catch_warnings(action="error"):
        assert len(fastclear.draw_instances("gsvm", 1)) == 1


def test_none_in_a_list_overrides_a_spec(here):
    (here / "spec.toml").write_text("noise_beta = 2\nstep = 0.5\nseed = 7\ninstances = 1")
    unset = dict.fromkeys(["seed", "workers", "scheduler"]) | {"noise_beta": [None], "step": [None]}
    with warnings.catch_warnings(action="error", category=fastclear.InputWarning):
        sweep = fastclear.run_sweep(
            "out", "spec.toml", distribution="L3", mechanism="clock", steps=2, **unset
        )
    (clock,) = sweep.manifest["spec"]["mechanism"]
    assert (clock["noise_beta"], sweep.manifest["seed"], len(sweep.table())) == (None, 7, 2)


def test_none_leaves_an_objects_option_alone(here):
    clock = fastclear.Clock(step=0.1, noise_beta=3)
    unset = dict.fromkeys(["noise_beta", "step", "reserve"])
    sweep = fastclear.run_sweep("out", distribution="L3", instances=1, mechanism=clock, **unset)
    assert sweep.table().select(["step", "noise_beta"]).to_pylist() == [
        {"step": 0.1, "noise_beta": 3}
    ]


@pytest.mark.parametrize(
    ("first", "second", "cause"),
    [
        ({}, {"limit": None}, "it was begun without limit, which is now None"),
        ({"limit": None}, {}, "its limit is None, which is now left out"),
        ({"limit": None}, {"limit": 2}, "its limit is None, not 2.0"),
        ({}, {"payment_rule": "bid"}, "its price rule has changed"),
    ],
)
def test_setting_a_keyword_makes_another_sweep(here, first, second, cause):
    options = {"distribution": "L3", "mechanism": damped, "max_rounds": 2, "workers": 1}
    for count in (1, 2):
        fastclear.run_sweep("out", **options, instances=count, rule_set=first)
    with pytest.raises(fastclear.InputError, match=cause):
        fastclear.run_sweep("out", **options, instances=2, rule_set=second)
