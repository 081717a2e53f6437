"""Write docs/api.md from the docstrings, with griffe2md. With --check, fail if it is stale."""

import dataclasses
import re
import sys
from pathlib import Path

import griffe
import griffe2md

import fastclear
from fastclear.mechanisms.price import PriceMechanism

ROOT = Path(__file__).resolve().parent.parent
SECTIONS = {
    "Instances": "draw_instances load_instances Instances World",
    "Running auctions": "run trace solve_optima LiveAuction",
    "Sweeps": "run_sweep open_sweep SweepFolder summarize",
    "Mechanisms": "Bayes Clock Interval Revealed CCA Personal IBundle MLCA Hybrid",
    "Your own mechanism": "auction Market Outcome PriceRule RoundState batched check",
    "The generative model": "sample_generative clearing_potential",
    "Errors": "InputError InputWarning SweepStopped",
}
# The public methods and properties of each class. Any others are internal.
MEMBERS = {
    "Instances": "to_table market bidders",
    "LiveAuction": "submit likelihood round done cleared prices costs winners belief_mean "
    "belief_variance cliques priced_sets",
    "SweepFolder": "finished table dataset",
    "Market": "mean_item_values demand best_bundles value best_allocation settle end_round",
}
# The page shows these names' examples. The guides show most of the others in use.
WITH_EXAMPLES = "load_instances LiveAuction Market"
HEAD = """# API reference

This page is made from the docstrings. The public API is the names on it, `fastclear.__version__`,
[`fastclear.sats`](pysats.md) and [the Gymnasium environments](compare.md#learning-a-rule).
Tables are pyarrow Tables with the columns of [the file formats](formats.md). `help` shows each
name's example, to be run after `fastclear examples`, `import fastclear` and `import numpy as np`.
"""
PRICE_RULES = """`Bayes`, `Clock`, `Interval`, `Revealed`, `CCA` and `PriceRule` are price rules,
and have these keywords besides their own:
"""
# What griffe2md writes, and the shorter form that this page has.
SHORTER = [
    (r"(?<!\\)\[([^][]*)\]\(#[^)]*\)", r"\1"),  # links that lead nowhere
    (r"left_out\((.*?)\)", r"\1"),  # as a signature shows such a default
    (r"\*\*Returns:\*\*\n\n- <code>.*?</code> . ", "Returns: "),
    (r"Returns: The `\w+`\.\n\n", ""),  # the summary says so
    (r"\*\*Raises:\*\*\n\n- <code>(.*?)</code> . ", r"Raises `\1`: "),
    (r"\*\*(Parameters|Examples):\*\*\n\n", ""),
    (r"(?m)^(- .*?\*\*\w+\*\*)(?: \(<code>.*?</code>\))? . ", r"\1: "),  # the words say the type
    (r"#### `(\w+)`\n\n```python\n\1(?::.*)?\n```\n\n", r"**`\1`**: "),  # a property
    (r"#### `(\w+)`\n\n```python\n(.*)\n```", r"#### `\2`"),  # a method
    (r"```python\n(.*)\n```", r"`\1`"),  # a signature is not an example to run
]


def described(options):
    """Each option's name, and a sentence on it with its default and any other choices."""
    return {name: f"{sentence(own)[:-1]} ({values(own)})." for name, own in options.items()}


def values(option):
    """Its default, and then its other choices."""
    others = [own for own in option.metadata.get("options", ()) if own != option.default]
    return ", ".join(f"`{own!r}`" for own in (option.default, *others))


def options_section(kind):
    """An `Args` section for a mechanism's options, without those that all price rules have."""
    shared = PriceMechanism.declared() if kind.sets_prices else {}
    own = {name: option for name, option in kind.declared().items() if name not in shared}
    return "\n".join(["Args:", *(f"    {name}: {text}" for name, text in described(own).items())])


def sentence(option):
    about = option.metadata["about"]
    return f"{about[0].upper()}{about[1:]}."


def entry(loader, name):
    """One public name's Markdown."""
    thing = getattr(fastclear, name)
    found = loader.modules_collection[f"fastclear.{name}"].final_target
    if hasattr(thing, "declared") and dataclasses.is_dataclass(thing):
        text = found.docstring.value.partition("\nExamples:")[0]
        options = options_section(thing)
        if "\nArgs:" in text:
            text, options = text.rstrip(), options.removeprefix("Args:\n")
        found.docstring.value = f"{text}\n{options}"
    # A mechanism's signature would only repeat its options.
    is_made_by_users = name in ("World", "LiveAuction")
    config = griffe2md.default_config | {
        "heading_level": 3,
        "members": MEMBERS.get(name, "").split() or None,
        "filters": ["!."],
        "members_order": "source",
        "merge_init_into_class": is_made_by_users,
        "summary": False,
        "show_bases": False,
        "show_root_full_path": False,
        "show_root_members_full_path": False,
        "show_object_full_path": False,
    }
    text = griffe2md.render_object_docs(found, config, format_md=True)
    for pattern, replacement in SHORTER:
        text = re.sub(pattern, replacement, text)
    if name not in WITH_EXAMPLES.split():
        text = re.sub(r"\n```pycon\n.*?```\n?", "", text, flags=re.S)
    return text


def page():
    loader = griffe.GriffeLoader(
        search_paths=[ROOT, ROOT / "generators"],
        docstring_parser="google",
        docstring_options={
            "warnings": False,
            "returns_multiple_items": False,
            "returns_named_value": False,
        },
    )
    for package in ("fastclear", "fastclear_generators"):
        loader.load(package)
    parts = [HEAD]
    for title, names in SECTIONS.items():
        parts.append(f"## {title}\n")
        if title == "Mechanisms":
            shared = described(PriceMechanism.declared())
            parts.append(
                "A mechanism's options are keywords. Brackets have the default, then any choices.\n"
            )
            parts += [PRICE_RULES, *(f"- **{name}**: {text}" for name, text in shared.items()), ""]
        parts += (entry(loader, name) for name in names.split())
    return "\n".join(parts)


if __name__ == "__main__":
    path = ROOT / "docs" / "api.md"
    if "--check" not in sys.argv:
        path.write_text(page(), "utf-8")
    elif path.read_text("utf-8") != page():
        sys.exit("docs/api.md is out of date; run python .ci/api.py")
