"""Every example in the docs and in `--help` is run, with sweeps cut to a few instances."""

import re
import shlex
import shutil
from pathlib import Path

import pytest

import fastclear
from fastclear.cli import main

ROOT = Path(__file__).parent.parent
PAGES = {path.stem: path for path in [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]}


def blocks(page):
    return re.findall(r"^```(\w+)\n(.*?)^```", PAGES[page].read_text("utf-8"), re.S | re.M)


@pytest.fixture
def follow(cli, here):
    """Run a list of (language, code). Returns the names that its Python defined."""
    shutil.copytree(ROOT / "docs", here / "docs")

    def run(examples):
        names = {"__name__": "__main__"}
        for language, code in examples:
            if language == "python" and not code.startswith("# This needs SLURM"):
                exec(code, names)
            for line in code.splitlines() if language == "sh" else ():
                program, *words = shlex.split(line, comments=True)
                if program == "fastclear" and words[0] != "reproduce":  # it has its own tests
                    few = 1 if re.search("svm|rvm|parking", line) else 10
                    cli(
                        "",
                        *words,
                        *(["--instances", few, "--workers", 1] if words[0] == "sweep" else []),
                    )
        return names

    return run


@pytest.mark.parametrize("page", [page for page in PAGES if page not in ("analysis", "tutorial")])
def test_a_pages_examples_run(follow, page):
    follow(blocks(page))


@pytest.mark.parametrize("page", PAGES)
def test_a_pages_links_lead_somewhere(page):
    for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", PAGES[page].read_text("utf-8")):
        path = PAGES[page].parent / target if target else PAGES[page]
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text("utf-8"), re.M)
            assert anchor in [
                re.sub(r"[^\w-]", "", heading.lower().replace(" ", "-")) for heading in headings
            ]


def test_the_tutorial_shows_real_output(cli, follow):
    """Each block of output follows its commands, and `...` stands for some lines.

    Another CPU may round a little differently.
    """
    examples = blocks("tutorial")
    outputs = [k for k, (language, _) in enumerate(examples) if language == "text"]
    assert len(outputs) == 3
    number = r"\d+(?:\.\d+)?"
    for k in outputs:
        lines = examples[k - 1][1].splitlines()
        printed = [cli("", *shlex.split(line)[1:]).stdout for line in lines][-1].splitlines()
        head, tail = (own.splitlines() for own in examples[k][1].split("...\n"))
        shown = "\n".join(head + tail)
        printed = "\n".join(printed[: len(head)] + printed[len(printed) - len(tail) :])
        assert re.findall("[A-Za-z]+", shown) == re.findall("[A-Za-z]+", printed)
        expected = [float(text) for text in re.findall(number, printed)]
        assert list(map(float, re.findall(number, shown))) == pytest.approx(expected, rel=0.05)
    assert follow(examples[-1:])["sweep"].finished


def test_the_analysis_queries_agree_with_the_report(follow):
    names = follow(blocks("analysis"))
    summary = fastclear.summarize("study")["summary"].to_pandas()
    summary = summary.set_index(["mechanism", "distribution"])
    assert len(names["sio"]) == len(names["saoc"]) == len(names["by_pandas"]) == 2
    for name, *found in names["sio"]:
        expected = summary.loc["clock SIO", name][["cleared", "mean_rounds"]]
        assert found == pytest.approx(expected.tolist())
    for name, *found in names["saoc"].rows():
        assert found == summary.loc["clock SAOc", name][["step", "cleared"]].tolist()
    for name, *found in names["by_pandas"].itertuples():
        expected = summary.loc["bayes", name][["clearing_rate", "efficiency"]]
        assert found == pytest.approx(expected.tolist())


@pytest.mark.parametrize(
    ("page", "name"),
    [
        ("tutorial", "halving.py"),
        ("compare", "learner.py"),
        ("compare", "random_search.py"),
        ("compare", "parking.py"),
        ("sweeps", "complements.toml"),
    ],
)
def test_quoted_files_are_quoted_whole(page, name):
    assert (ROOT / "docs/examples" / name).read_text() in [code for _, code in blocks(page)]


def test_the_examples_in_help(follow, here):
    shutil.copy(ROOT / "docs/examples/or-bidders.csv", "bids.csv")
    follow([("sh", "fastclear sweep -d L3 --oracle -o results")])  # in place of `reproduce`
    follow([("sh", "fastclear sweep -d L3 -m cca -o mine")])
    for command in main.commands.values():
        if command.name == "sweep":
            shutil.rmtree("mine")
        lines = re.findall(r"^ *(fastclear .*)", command.help, re.M)
        assert lines
        follow([("sh", "\n".join(lines))])


def test_every_option_of_sweep_is_in_the_manual():
    """A mechanism's option stands in the API reference, as its keyword."""
    section = re.search(r"^## sweep.*?^## ", PAGES["cli"].read_text("utf-8"), re.S | re.M)[0]
    listed = set(re.findall(r"--[\w-]+", section.split("```")[-1]))
    mechanisms = re.search(r"^## Mechanisms.*?^## ", PAGES["api"].read_text("utf-8"), re.S | re.M)
    listed |= {f"--{name}".replace("_", "-") for name in re.findall(r"\*(\w+)\*", mechanisms[0])}
    assert [p.name for p in main.commands["sweep"].params[1:] if not listed & {*p.opts}] == []
