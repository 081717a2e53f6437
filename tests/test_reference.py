"""Agreement with real CATS output and an independent implementation, where that data is at hand."""

import csv
import runpy
import subprocess
import sys

import numpy as np
import pyarrow.parquet as pq
import pytest

import fastclear
from bench.workloads import rounds_or_zero
from fastclear.sats import GenericWrapper, PySats
from fastclear_generators import DISTRIBUTIONS, VALUE_MODELS


@pytest.fixture(scope="module")
def instances(reference):
    return fastclear.load_instances(reference / "instances.parquet")


@pytest.fixture(scope="module")
def expected(reference):
    return pq.read_table(reference / "expected.parquet").sort_by("instance_id")


def test_bayes(instances, expected):
    theirs = expected["bayes_rounds"].to_numpy()
    assert np.mean(rounds_or_zero(fastclear.run(instances)) == theirs) >= 0.99
    by_em = fastclear.run(instances, fastclear.Bayes(solver="em"))["cleared"].to_numpy()
    assert np.mean(by_em == (theirs > 0)) >= 0.97


def test_clock(instances, expected):
    ours = rounds_or_zero(fastclear.run(instances, "clock")).reshape(100, -1).T
    assert np.mean(ours == np.array(expected["clock_rounds"].to_pylist())) >= 0.995


def test_oracle(instances, expected):
    optima = fastclear.solve_optima(instances)
    assert optima["clearable"].to_pylist() == expected["clearable"].to_pylist()
    welfare = expected["optimal_welfare"].to_numpy()
    assert optima["optimal_welfare"].to_numpy() == pytest.approx(welfare)


def test_extensions(instances, expected):
    clearable = expected["clearable"].to_numpy() == "yes"
    assert fastclear.run(instances, "interval")["cleared"].to_numpy()[clearable].mean() >= 0.999
    every = fastclear.Interval(pricing="clique", tolerance=0.01)
    rounds = rounds_or_zero(fastclear.run(instances, every))
    assert np.mean(rounds > 0) >= 0.998 and rounds[rounds > 0].mean() <= 3.9


@pytest.mark.filterwarnings("ignore::fastclear.InputWarning")
def test_cats_files(reference):
    folder = reference / "cats-files"
    for row in csv.DictReader((folder / "SOURCES.tsv").read_text().splitlines(), delimiter="\t"):
        instance = fastclear.load_instances(folder / row["file"])
        assert len(instance.value) == int(row["usable_bids"]), row["file"]
        optimum = fastclear.solve_optima(instance)["optimal_welfare"][0].as_py()
        assert optimum == pytest.approx(float(row["optimal_welfare"])), row["file"]


@pytest.mark.parametrize(("items", "pools"), [(12, 100), (64, 50)])
@pytest.mark.parametrize("name", DISTRIBUTIONS)
def test_pools_pass_for_cats_output(reference, cli, name, items, pools):
    cli(f"generate -d {name} --items {items} --pools {pools} -o ours.parquet")
    tool, theirs = reference.parent / "tools/compare_pools.py", reference / f"pools-{items}.parquet"
    if not tool.exists():
        pytest.skip("the reference data has no comparison tool beside it")
    done = subprocess.run([sys.executable, tool, theirs, name, "ours.parquet"], check=False)
    assert done.returncode == 0


@pytest.mark.parametrize("file", ["more", "undominated"])
def test_the_rest_of_cats(reference, cli, file):
    tool, theirs = reference.parent / "tools/compare_pools.py", reference / f"pools-{file}.parquet"
    if not (tool.exists() and theirs.exists()):
        pytest.skip("the reference data has no such pools, or no comparison tool beside it")
    compare = runpy.run_path(str(tool))["compare"]
    dominated = "remove" if file == "undominated" else "keep"
    for name in set(pq.read_table(theirs)["distribution"].to_pylist()):
        cli(
            f"generate -d {name} --items 64 --bids 300 --pools 40 --set dominated={dominated} -o "
            f"{name}"
        )
        cats = pq.read_table(theirs, filters=[("distribution", "=", name)])
        assert compare(cats, pq.read_table(name)) >= 1e-4, name


def test_xor_bidders(reference):
    instances = fastclear.load_instances(reference / "xor-instances.parquet", bid_language="xor")
    expected = pq.read_table(reference / "xor-expected.parquet").sort_by("instance_id")
    best = expected["optimal_welfare"].to_numpy()
    optima = fastclear.solve_optima(instances)
    assert optima["optimal_welfare"].to_numpy() == pytest.approx(best)
    assert (
        (optima["clearable"].to_numpy() == "no")
        == (expected["lp_bound"].to_numpy() > best * (1 + 1e-8))
    ).all()
    ours = rounds_or_zero(fastclear.run(instances, "clock")).reshape(100, -1).T
    assert np.mean(ours == np.array(expected["clock_rounds"].to_pylist())) >= 0.99
    adaptive = fastclear.Revealed(tolerance=0.01, pricing="adaptive")
    for mechanism, least, most in (
        ("bayes", 570, 11.5),
        ("revealed", 585, 8.2),
        (adaptive, 993, 6.5),
    ):
        rounds = rounds_or_zero(fastclear.run(instances, mechanism))
        assert np.count_nonzero(rounds) >= least and rounds[rounds > 0].mean() <= most


def test_calibration(instances):
    def rounds(**options):
        every = fastclear.Interval(pricing="clique", tolerance=0.01, **options)
        played = rounds_or_zero(fastclear.run(instances, every))
        assert np.mean(played > 0) >= 0.995
        return played[played > 0].mean()

    for bias, most in ((1, rounds() + 0.1), (0.5, 7.5), (2, 7.5), (10, 9.5)):
        assert rounds(calibration="scale", prior_bias=bias) <= most


@pytest.mark.parametrize(
    ("name", "by_items", "adaptive", "most"), [("gsvm", 56, 100, 21), ("lsvm", 36, 99, 34)]
)
def test_spectrum(reference, name, by_items, adaptive, most):
    def read(file):
        return pq.read_table(
            reference / f"spectrum/{file}.parquet", filters=[("model", "=", name.upper())]
        ).to_pandas()

    model = VALUE_MODELS[name]()
    for (world, number), rows in (
        read("base-values").query("of_interest").sort_values("item").groupby(["world", "bidder"])
    ):
        bidder = model.world(world)[number]
        assert (list(bidder.items), bidder.base_values.tolist()) == (
            rows["item"].tolist(),
            rows.base_value.tolist(),
        )
    for (world, number), rows in read("bundle-values").groupby(["world", "bidder"]):
        values = model.world(world)[number].values(rows["mask"].to_numpy(np.int64))
        assert values == pytest.approx(rows.value.to_numpy(), abs=1e-9)

    worlds, expected = fastclear.draw_instances(name, 100), read("expected")
    optima = fastclear.solve_optima(worlds).to_pandas()
    assert optima.optimal_welfare.to_numpy() == pytest.approx(expected.optimum.to_numpy(), abs=1e-9)
    assert ((optima.clearable != "no") == expected.linear_prices_exist).all()
    published = read("published").query("mechanism == 'CCA'").sort_values("world")
    for kind in ("clock", "raised", "profit-max"):
        played = fastclear.run(worlds, fastclear.CCA(final_bids=kind), outcomes=True).to_pandas()
        efficiency = published[f"{kind.replace('-', '_')}_eff"].to_numpy()
        assert (played.welfare / expected.optimum).to_numpy() == pytest.approx(efficiency, abs=1e-6)
        assert (played.rounds == expected.cca_rounds).all()
    assert np.count_nonzero(rounds_or_zero(fastclear.run(worlds, "revealed"))) >= by_items
    played = fastclear.run(
        worlds, fastclear.Revealed(pricing="adaptive"), outcomes=True
    ).to_pandas()
    assert played.cleared.sum() >= adaptive and played.rounds[played.cleared].mean() <= most
    assert (played.welfare - expected.optimum)[played.cleared].abs().max() < 1e-9


@pytest.mark.filterwarnings("ignore::fastclear.InputWarning")
def test_the_files_that_were_once_misread(reference):
    folder = reference.parent / "faults"
    if not folder.exists():
        pytest.skip("the reference data has no such files beside it")
    for row in csv.DictReader((folder / "EXPECTED.tsv").read_text().splitlines(), delimiter="\t"):
        if row["right"].startswith("optimum "):
            language = "xor" if row["path"].startswith("xor") else None
            optima = fastclear.solve_optima(
                fastclear.load_instances(folder / row["path"], bid_language=language)
            )
            assert optima["optimal_welfare"].to_pylist() == [float(row["right"].split()[1])], row[
                "path"
            ]


@pytest.fixture(scope="module")
def multi_unit(reference):
    def table(name, model):
        rows = pq.read_table(reference / "multi-unit" / f"{name}.parquet").to_pandas()
        return rows[rows.model == model]

    return table


@pytest.mark.parametrize("model", ["srvm", "mrvm"])
def test_multi_unit_values_are_those_of_sats(multi_unit, model):
    for world, rows in multi_unit("bundle-values", model).groupby("world"):
        market = fastclear.draw_instances(model, 1, first_world=world).market()
        for bidder, own in rows.groupby("bidder"):
            values = market.value(bidder, np.stack(own.quantities))
            assert values == pytest.approx(own.value.to_numpy(), rel=1e-8, abs=1e-8)


@pytest.mark.parametrize("model", ["srvm", "mrvm"])
def test_multi_unit_optima_and_the_cca(multi_unit, model):
    expected = multi_unit("expected", model)
    worlds = fastclear.draw_instances(model, 100)
    optima = fastclear.solve_optima(worlds)["optimal_welfare"].to_numpy()
    assert optima == pytest.approx(expected.optimal_welfare.to_numpy(), rel=1e-8)
    for final_bids in ("clock", "raised"):
        rows = fastclear.run(worlds, fastclear.CCA(final_bids=final_bids), outcomes=True)
        assert rows["rounds"].to_pylist() == expected.cca_rounds.tolist()
        gap = np.abs(rows["welfare"].to_numpy() / optima - expected[f"cca_{final_bids}"])
        # Allocations can tie on clock revenue, and the reference breaks such ties another way.
        assert (gap < 1e-7).sum() >= (90 if final_bids == "clock" else 100) and gap.max() < 1e-3


@pytest.mark.parametrize(("tolerance", "rounds"), [(0.15, 10), (0.01, 15)])
def test_personal_clears_the_instances_of_lahaie_and_lubin(reference, tolerance, rounds):
    instances = fastclear.load_instances(reference / "adaptive-price" / "instances.parquet")
    theirs = pq.read_table(reference / "adaptive-price" / "results.parquet").to_pandas()
    ours = fastclear.run(instances, "personal", tolerance=tolerance, oracle=True).to_pandas()
    both = ours.merge(theirs[["instance_id", "optimum"]])
    assert len(both) == 150 and both.cleared.all()
    assert both.optimal_welfare.to_numpy() == pytest.approx(both.optimum.to_numpy())
    both["efficiency"] = both.welfare / both.optimum
    means = both.groupby("distribution")[["rounds", "efficiency"]].mean()
    assert (means.rounds <= rounds).all() and (means.efficiency >= 0.994).all()


def sats_rows(reference, name):
    """Each row of one of pysats's tables, with the model that it is from."""
    models = {}
    for row in pq.read_table(reference / "pysats" / f"{name}.parquet").to_pylist():
        counts = [int(count) for count in row.get("counts", "").split(",") if count]
        key = row["model"], row["seed"], *counts, *[True] * row.get("legacy", False)
        if key not in models:
            models[key] = getattr(PySats.getInstance(), f"create_{key[0].lower()}")(*key[1:])
        yield row, models[key]


def test_the_bidders_are_those_of_pysats(reference):
    for row, model in sats_rows(reference, "bidders"):
        assert model.get_good_ids() == row["good_ids"]
        assert model.get_goods_of_interest(row["bidder"]) == row["goods_of_interest"]
        value = model.calculate_value(row["bidder"], [1] * len(row["good_ids"]))
        assert value == pytest.approx(row["value_of_all"], rel=1e-9)


def test_both_samplers_draw_the_bids_of_pysats(reference):
    for row, model in sats_rows(reference, "bids"):
        sampler = {"uniform": model.get_uniform_random_bids, "random": model.get_random_bids}
        sizes = [row[name] for name in ("mean_size", "sd_size") if row[name] is not None]
        asked = row["bidder"], row["draw"] + 1, row["bid_seed"], *sizes
        *bundle, value = sampler[row["method"]](*asked)[-1]
        assert "".join(map(str, bundle)) == row["licences"]
        assert value == pytest.approx(row["value"], rel=1e-9)


def test_the_wrapper_has_the_goods_and_the_bids_of_pysats(reference):
    for row, model in sats_rows(reference, "wrapper-goods"):
        wrapper = GenericWrapper(model)
        assert wrapper.goods[row["good"]] == row["item"]
        assert wrapper.get_capacities()[row["good"]] == row["capacity"]
        assert wrapper.good_to_licence[row["good"]] == row["licences"]
    for row, model in sats_rows(reference, "wrapper-bids"):
        *bundle, value = GenericWrapper(model).get_uniform_random_bids(row["bidder"], 8, 5)[
            row["draw"]
        ]
        assert bundle == row["quantities"] and value == pytest.approx(row["value"], rel=1e-9)
