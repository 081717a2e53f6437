"""The warning that names each column or field that is neither used nor kept as a label."""

import re
import shlex
from collections.abc import Collection, Mapping, Sequence

import pyarrow as pa

from ...errors import shorten, warn
from ..reading import BID_ID, UNIT_VALUE, folded

_ID = "(_?(id|name|no|nr|num|number|code|key))?"
_GUESSES = {
    "agent": re.compile(f"(agent|bidder|buyer|player|participant|company|firm|carrier|user){_ID}"),
    "instance_id": re.compile(f"(auction|instance|market|problem|scenario|tender|trial){_ID}"),
    "bid_language": re.compile("(bid(ding)?_?)?(lang|language)|bid_?type"),
    "quantity": re.compile("qty|quantities|units|n_units|num_units"),
    "supply": re.compile("supplies|capacity|capacities|stock|available|inventory"),
    "value": re.compile("amount|valuation|offer|worth|bid_(amount|price|value)"),
    UNIT_VALUE: re.compile("unit_?(price|value|bid)|(price|value|bid)_?(per_?.+|each|/.+)"),
    "bundle": re.compile("package|lots?|products?|(item|lot)_(ids?|names?)"),
    BID_ID: re.compile("(bid|bundle|package|offer)_?(id|no|nr|num|number)"),
}
_CONSTRAINT = re.compile(
    "xor|exclu|reserve_?price|min(imum)?_?(bid|price)|constraint|conflict|quantit|suppl|capacit"
)
_SHOWN = 12


def guessed_role(name: str) -> str | None:
    """The role that a column with this name probably has."""
    return next((role for role, form in _GUESSES.items() if form.fullmatch(folded(name))), None)


def column_hints(names: Sequence[str], filled: Collection[str]) -> list[str]:
    """The `--column` flags that these names suggest, for the roles that are not yet filled."""
    hints: dict[str, str] = {}
    for name in names:
        role = guessed_role(name)
        if role and role not in filled:
            hints.setdefault(role, column_flag(role, name))
    return list(hints.values())


def column_flag(role: str, name: str) -> str:
    """The flag that gives a column a role, quoted for a shell."""
    return f"--column {shlex.quote(f'{role}={name}')}"


def supply_flag(item: str, units: object) -> str:
    """The flag that names an item, quoted for a shell."""
    return f"--supply {shlex.quote(f'{item}={units}')}"


def ignore_flag(name: str) -> str:
    """The flag that leaves a column out, quoted for a shell."""
    return f"--ignore {shlex.quote(name)}"


def warn_left_out(source: str, names: Sequence[str], filled: Collection[str]) -> None:
    """Name what was ignored, and say how to have it used."""
    for first in range(0, len(names), _SHOWN):
        some = names[first : first + _SHOWN]
        hints = column_hints(some, {*filled, BID_ID})
        advice = "If one has a role of ours, give --column OURS=THEIRS"
        if hints:
            advice = f"To use {'them' if hints[1:] else 'it'}, give {' '.join(hints)}"
        warn(
            f"{source}: ignored {', '.join(map(shorten, some))}. {advice}. A constraint that is "
            "written there does not hold; to leave it out with no warning, give --ignore NAME"
        )


def doubt_labels(
    source: str, labels: Mapping[str, pa.Array], filled: Collection[str], language: str | None
) -> None:
    """Warn of labels whose names or cells say that they were meant to change the auction."""
    for name, label in labels.items():
        says_xor = not language and "xor" in map(str.casefold, map(str, label.unique().to_pylist()))
        is_language = says_xor or guessed_role(name) == "bid_language"
        is_language = is_language and "bid_language" not in filled
        if is_language or _CONSTRAINT.search(folded(name)):
            hints = [column_flag("bid_language", name)] if is_language else []
            hints = hints or column_hints([name], filled)
            advice = "".join(f"; to use it, give {hint}" for hint in hints)
            warn(
                f"{source}: ignored {shorten(name)} in the auction, and kept it as a label{advice}"
            )
