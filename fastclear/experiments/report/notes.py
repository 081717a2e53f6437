"""The notes below a report's tables: what a reader must know to read the numbers rightly."""

from collections.abc import Iterator

from ...mechanisms.user_auction import UserAuction
from ...sources.census import counted
from ...sources.priors import OWN_PRIORS
from .gather import Gathered
from .row_scan import RowScan
from .rows import Row
from .scan import QUERIES, Scan
from .shown import ADAPTIVE_NOTE, DEVIATION_NOTE, TOLERANCE_NOTE, VCG_GAINS_NOTE

NO_OPTIMUM = "none is known here: give each World its optimum, or raise --time-limit"
_TROUBLES = {
    "solver_failures": "In {auctions} a price solver stopped short of its tolerance.",
    "search_cutoffs": "In {auctions} a search among indifferent bids was cut off.",
    "goods_cutoffs": "In {auctions} adaptive pricing reached its bound on added goods.",
    "fallback_timed_out": "In {auctions} the fallback allocation hit the time limit.",
    "timed_out": "The oracle hit its time limit on {instances}, which its figures leave out.",
}


def notes_on(scan: Scan, gathered: Gathered, leaderboard: list[Row]) -> list[str]:
    """Every note that applies to these results."""
    notes = []
    if sharing := _on_sharing(scan):
        notes.append(sharing)
    for source in scan.sources:
        prefix = "" if source is scan else f"{source.title}: "
        notes += (prefix + note for note in _on_source(source, scan))
    notes += [*_on_coverage(scan, gathered), *_on_fairness(scan, leaderboard)]
    notes += _on_strategies(scan, gathered)
    if scan.known_optima and scan.ours.issuperset(QUERIES):
        notes += gathered.curves.notes()
    played = zip(scan.kinds, scan.variants, strict=True)
    if scan.oracle and any(own.get("tolerance") for kind, own in played if kind is not UserAuction):
        notes.append(TOLERANCE_NOTE)
    if "adaptive" in scan.rule_option("pricing"):
        notes.append(ADAPTIVE_NOTE)
    return notes


def warnings_on(scan: Scan, gathered: Gathered) -> Iterator[str]:
    """The notes on instances and curves that the tables lack, which `summarize` warns of."""
    are_all_shared = all(sum(source.sizes) == sum(scan.sizes) for source in scan.sources)
    if not are_all_shared and (sharing := _on_sharing(scan)):
        yield sharing
    for source in scan.sources:
        yield from (f"{source.title}: {note}" for note in _on_unfinished(source))
    yield from gathered.curves.failures()


def _on_sharing(scan: Scan) -> str | None:
    """How many instances several sweeps share."""
    if len(scan.sources) == 1:
        return None
    each = ", ".join(f"{source.title} has {sum(source.sizes):,}" for source in scan.sources)
    shared = counted(sum(scan.sizes), "instance")
    return f"The sweeps are paired on the {shared} that they share; {each}."


def _on_unfinished(source: RowScan) -> Iterator[str]:
    instances = sum(source.sizes)
    if instances < source.planned:
        yield f"Unfinished sweep: this covers {instances:,} of {source.planned:,} instances."


def _on_source(source: RowScan, scan: Scan) -> Iterator[str]:
    """What one sweep or run lacks, and the trouble that it met."""
    yield from _on_unfinished(source)
    if scan.oracle and not source.oracle:
        yield "Its efficiency and revenue are not known; sweep with --oracle to see them."
    if source.alone and not scan.has_gains(source):
        yield (
            "Its gains are left out, since its strategies, their code or its deviators are not the "
            "first sweep's."
        )
    has_users_auction = any(kind.kind == "auction" for kind in source.kinds)
    if has_users_auction and source.oracle and "overcharged" not in source.ours:
        yield (
            "Whether an auction overcharged its bidders is not known: this sweep is older than the "
            "column `overcharged`, or a label or a keyword has taken that name."
        )
    yield from _on_old_faults(source)
    yield from (_on_trouble(name, count) for name, count in source.troubles().items() if count)


def _on_trouble(name: str, count: int) -> str:
    """The note on one kind of trouble, which was met so many times."""
    auctions, instances = counted(count, "auction"), counted(count, "instance")
    return _TROUBLES[name].format(auctions=auctions, instances=instances)


def _on_coverage(scan: Scan, gathered: Gathered) -> Iterator[str]:
    """What the tables leave out, or could not measure."""
    instances = sum(scan.sizes)
    if not scan.pooled:
        yield "There is no `pool` column, so intervals treat instances as independent."
    if not scan.oracle and any(scan.rule_option("noise_beta")):
        yield "Noisy bids can clear wrongly: sweep with --oracle to see efficiency."
    if scan.oracle and not scan.known_optima:
        yield f"Efficiency and revenue need the optimum, and {NO_OPTIMUM}."
    elif 0 < scan.known_optima < instances:
        covered = counted(scan.known_optima, "instance")
        yield f"Efficiency and revenue cover the {covered} with an optimum."
    if not all(map(gathered.is_ranked, range(len(gathered.series)))):
        unranked = "A mechanism that does not aim to clear is not ranked by rounds"
        if not all(source.oracle for source in scan.sources):
            yield f"{unranked}; sweep with --oracle to rank it."
        elif scan.known_optima:
            yield f"{unranked}; give --rank-by efficiency to rank it."
        else:
            yield f"{unranked}."


def _on_strategies(scan: Scan, gathered: Gathered) -> Iterator[str]:
    """How to read results in which bidders deviate."""
    if scan.alone or any(scan.together):
        yield DEVIATION_NOTE
    if not scan.alone:
        return
    yield (
        "The gains are lower bounds on what a lie can gain, since only the given strategies were "
        "tried. They do not describe an equilibrium."
    )
    if "payments" in scan.ours:
        yield VCG_GAINS_NOTE
    if scan.known_optima and gathered.incentives.best(gathered.cells, 0)[1].low is None:
        yield "The best strategy's gain needs at least two instances, and its interval four pools."


def _on_old_faults(scan: Scan) -> Iterator[str]:
    """The results that were wrong before format version 4."""
    if scan.version >= 4:
        return
    advice = "Sweep again into a new folder: in the release that began this sweep,"
    if any(kind.kind == "ibundle" for kind in scan.kinds):
        yield f"{advice} `ibundle` could lose more than its bound."
    may_have_several = scan.any_or and scan.spec.keys() & {"bids_per_agent", "from", "generator"}
    if may_have_several and {"vcg", "core"} & {*scan.rule_option("payment_rule")}:
        yield f"{advice} any OR bidder with several bids got wrong VCG and core payments."


def _on_fairness(scan: Scan, leaderboard: list[Row]) -> Iterator[str]:
    """What may have given a mechanism an edge that the others lacked."""
    if scan.own_priors:
        yield f"Some instances came without priors from elsewhere. {OWN_PRIORS}."
    if overcharging := [row["mechanism"] for row in leaderboard if row["overcharged"]]:
        yield (
            f"Bidders were overcharged by {', '.join(overcharging)}: they paid more than the value "
            "of what they won, so that revenue is no fair rival to the rest."
        )
