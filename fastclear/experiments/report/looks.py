"""The colour, marker and dashes of each mechanism, which it keeps from one figure to the next."""

from collections.abc import Iterable
from typing import Any, NamedTuple


class Look(NamedTuple):
    """How one mechanism is drawn. The fields are keywords of matplotlib's `plot`."""

    color: str
    marker: str
    linestyle: Any = "-"


# From Okabe and Ito's palette and Tol's, which survive colour blindness. A longer name comes first.
BUILT_IN = {
    "bayes": Look("#0072B2", "o"),
    "clock SAOc": Look("#009E73", "^"),
    "clock SAOr": Look("#CC79A7", "v", "--"),  # it often lies on top of SAOc
    "clock": Look("#E69F00", "s"),
    "interval": Look("#56B4E9", "D"),
    "revealed": Look("#D55E00", "P"),
    "cca": Look("#888888", "X"),
    "personal": Look("#332288", "<"),
    "ibundle": Look("#999933", ">"),
    "mlca": Look("#882255", "p"),
    "hybrid": Look("#117733", "h"),
}
_SPARE = (
    Look("#000000", "*"),
    Look("#EE3377", "d"),
    Look("#8C564B", "H"),
    Look("#9B4DFF", "8"),
    Look("#00B8B0", "o"),
)
_DASHES = ("-", "--", ":", "-.")

Looks = dict[str, Look]


def looks_of(names: Iterable[str]) -> Looks:
    """A look for each name.

    Of the names that start with a built-in mechanism's, the first of those with the fewest options
    has that one's look. The others take the spare looks in turn, and then those that are unused.
    """
    distinct = list(dict.fromkeys(names))
    looks: Looks = {}
    for name in sorted(distinct, key=lambda own: own.count("=")):
        family = next((own for own in BUILT_IN if f"{name} ".startswith(f"{own} ")), None)
        if family and BUILT_IN[family] not in looks.values():
            looks[name] = BUILT_IN[family]
    taken = {look.color for look in looks.values()}
    every = [*_SPARE, *sorted(BUILT_IN.values(), key=lambda look: look.color in taken)]
    dashed = [look._replace(linestyle=dashes) for dashes in _DASHES for look in every]
    spare = [look for look in dashed if look not in looks.values()]
    unused: list[Look] = []
    for name in distinct:
        if name not in looks:
            unused = unused or list(spare)  # they repeat once all are taken
            look = unused[0]
            as_saor = look._replace(linestyle=BUILT_IN["clock SAOr"].linestyle)
            if name.startswith("clock SAOr") and as_saor in unused:
                look = as_saor
            looks[name] = look
            unused = [other for other in unused[1:] if other != look]
    return {name: looks[name] for name in distinct}


def look_along(name: str, looks: Looks) -> Look:
    """The look of a line along an option, whose name lacks that option.

    It is that of the first of the mechanisms on the line that have the shortest name.
    """
    words = set(name.split())
    on_line = [own for own in looks if words <= set(own.split())]
    return looks[min(on_line, key=lambda own: len(own.split()))] if on_line else _SPARE[0]
