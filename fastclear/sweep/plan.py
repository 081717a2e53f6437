"""A sweep, cut into shards that can be worked on anywhere and in any order."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..formats.load import Reading
from ..formats.schema import FORMAT_VERSION
from ..formats.sources import describe
from ..market.protocol import Cell
from ..mechanisms import Mechanism, PriceRule
from ..mechanisms.variants import Variant, is_usual, variants_of
from ..play.engine import refuse_xor
from ..tables.columns import is_new, renamings
from ..tables.keep import Keep
from .cells import MAX_INSTANCES, Source, drawn_cells, pool_cells
from .cost import Cost, drawing_seconds, instance_cost, size_of
from .fingerprint import fingerprint, fingerprint_1
from .folder import MANIFEST, read_manifest
from .shard import Shard
from .slots import Sizes, Slot
from .spec import DRAW_OPTIONS, SAMPLE_OPTIONS, Options, keep_of, mechanisms_of, single, whole
from .table_source import Table

MAX_SHARDS = 1_000_000


@dataclass(frozen=True)
class Plan:
    source: Source
    mechanisms: list[Mechanism]
    keep: Keep
    shard_sizes: list[Sizes]  # instances, by cell
    seconds: float  # estimated, on one core
    disk: float  # bytes
    renamed: dict[str, str]  # labels
    version: int  # of the folder's format: an old sweep goes on in its own

    @classmethod
    def of(cls, options: Options) -> Plan:
        """Check every option, read the user's files, and size the shards. Nothing is written."""
        keep, mechanisms, version = keep_of(options), mechanisms_of(options), FORMAT_VERSION
        if "output" in options and Path(options["output"], MANIFEST).exists():
            version = read_manifest(Path(options["output"]))["format_version"]
        if "from" in options:
            _refuse(options, "from", (*DRAW_OPTIONS, *SAMPLE_OPTIONS, "pools_from"))
            table, source = _table_source(options, mechanisms, keep, version)
            share = source.cells[0][1] / table.count
            sizes: list[Sizes] = [table.shard_sizes]
            seconds, disk = table.seconds * share, table.disk * share
            labels, xor = table.labels, table.xor
        else:
            if "train" in options:
                raise InputError(
                    "train goes with from; drawn instances fit their priors on their pools"
                )
            if "pools_from" in options:
                _refuse(options, "pools_from", DRAW_OPTIONS)
            source = pool_cells(options) if "pools_from" in options else drawn_cells(options)
            labels = source.cells[0][0].labels
            xor = any(size_of(cell).xor for cell, _ in source.cells)
            if xor:
                refuse_xor(mechanisms)
            sizes, seconds, disk = _size_shards(source, mechanisms, keep)
        renamed = renamings(labels, xor, mechanisms, keep) if version > 1 else {}
        return cls(source, mechanisms, keep, sizes, seconds, disk, renamed, version)

    @property
    def counts(self) -> list[int]:
        return [count for _, count in self.source.cells]

    @property
    def axes(self) -> list[str]:
        return [self.renamed.get(axis, axis) for axis in self.source.axes]

    @property
    def variants(self) -> list[Variant]:
        return [variant for mechanism in self.mechanisms for variant in variants_of(mechanism)]

    @property
    def tables(self) -> list[str]:
        """In the order in which a shard's parts are written: `results` comes last."""
        extra = {"optima": self.keep.oracle, "rounds": self.keep.save == "rounds"}
        return ["instances", *(name for name, kept in extra.items() if kept), "results"]

    def resolved(self) -> Options:
        """Everything that fixes the results, except how many instances there are."""
        mechanisms, old = [], self.version == 1
        for mechanism in self.mechanisms:
            options = variants_of(mechanism)[0]
            if options.get("steps"):
                del options["step"]
            if isinstance(mechanism, PriceRule):
                options["source"] = (fingerprint_1 if old else fingerprint)(mechanism.function)
            idle = [
                k
                for k, v in options.items()
                if old and is_new(k) and is_usual(options["mechanism"], k, v)
            ]
            mechanisms.append({k: v for k, v in options.items() if k not in idle})
        keep = {k: v for k, v in asdict(self.keep).items() if not (old and k == "core" and not v)}
        return {**self.source.resolved, "mechanism": mechanisms, **keep}

    def grouped(self, slots: Iterable[Slot]) -> Iterator[list[Slot]]:
        """The slots that are worked on together, since they draw the same pools."""
        groups, number = dict[Any, list[Slot]](), None
        for slot in slots:
            if slot.number != number:
                yield from groups.values()
                groups, number = {}, slot.number
            groups.setdefault((_sharing(self.source, slot.cell), slot.first, slot.stop), []).append(
                slot
            )
        yield from groups.values()

    def shard(self, slots: list[Slot]) -> Shard:
        first, stop = slots[0].first, slots[0].stop
        cells = [self.source.cells[slot.cell][0] for slot in slots]
        if isinstance(cells[0], Table):
            cells = [cells[0].instances(first, stop)]
        elif isinstance(cells[0], Cell):
            cells = [cell.narrowed(first, stop) for cell in cells]
        return Shard(first, stop, cells, self.mechanisms, self.keep, self.renamed, self.version)


def _refuse(options: Options, source: str, others: tuple[str, ...]) -> None:
    for name in others:
        if name in options:
            flags = (f"--{word.replace('_', '-')}" for word in (name, source))
            raise InputError("{} cannot be combined with {}".format(*flags))


def _table_source(
    options: Options, mechanisms: list[Mechanism], keep: Keep, version: int
) -> tuple[Table, Source]:
    texts = {name: str(options[name]) for name in ("encoding", "decimal") if name in options}
    language = (
        single("bid_language", options["bid_language"]) if "bid_language" in options else None
    )
    reading = Reading(
        options.get("train"), **texts, bid_language=language, as_version_1=version == 1
    )
    if language == "xor":
        refuse_xor(mechanisms)
    table = Table(options["from"], reading, mechanisms, keep)
    count = min(whole(options, "instances", table.count, MAX_INSTANCES), table.count)
    files: Options = {
        name: describe(options[name]) for name in ("from", "train") if name in options
    }
    return table, Source([(table, count)], table.axes, {"from": table.digest}, files)


def _sharing(source: Source, number: int) -> Any:
    cell = source.cells[number][0]
    return cell.pool_name() if isinstance(cell, Cell) else number


def _size_shards(
    source: Source, mechanisms: list[Mechanism], keep: Keep
) -> tuple[list[Sizes], float, float]:
    """The number of instances plays no part in the sizes, so that a sweep can be extended."""
    groups: dict[Any, list[int]] = {}
    for number in range(len(source.cells)):
        groups.setdefault(_sharing(source, number), []).append(number)
    sizes: list[Sizes] = [1] * len(source.cells)
    seconds = disk = shards = 0.0
    for numbers in groups.values():
        cell, count = source.cells[numbers[0]]
        costs = [instance_cost(size_of(source.cells[k][0]), mechanisms, keep) for k in numbers]
        drawing = drawing_seconds(cell)
        total = Cost(drawing + sum(c.seconds for c in costs), max(c.memory for c in costs), 0)
        # Each cell's part is a file, so cells that share pools get more time between them.
        size = max(1, int(1 / total._replace(seconds=total.seconds / len(numbers)).share()))
        if isinstance(cell, Cell) and size >= cell.per_pool:
            size -= size % cell.per_pool  # so that no pool is drawn twice
        for number in numbers:
            sizes[number] = size
        seconds, disk = seconds + count * total.seconds, disk + count * sum(c.disk for c in costs)
        shards += len(numbers) * math.ceil(count / size)
    if shards > MAX_SHARDS:
        raise InputError(
            f"the grid is too large: {sum(n for _, n in source.cells):,} instances make "
            f"{shards:,.0f} shards, and the limit is {MAX_SHARDS:,}"
        )
    return sizes, float(seconds), float(disk)
