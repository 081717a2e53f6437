"""A sweep's folder, as the report reads it."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from ...errors import InputError
from ...mechanisms import KINDS, guessed_class
from ...pipeline.names.distributions import DISTRIBUTIONS
from ...sources.storage.parquet import plain
from ...sources.storage.schema import version_of
from ...strategies import ALL, Strategy
from ..sweep.folder import SweepFolder, all_places, part_size
from .deviating_rows import DEVIATING, Gains, gains_in_order
from .row_scan import RowScan


class FolderScan(RowScan):
    """The parts that were whole when it was made, so that every pass sees the same instances."""

    def __init__(self, sweep: SweepFolder) -> None:
        plan = sweep.manifest["plan"]
        self._path = sweep.path
        self.title = str(sweep.path)
        self.axes = plan["axes"]
        self.variants = plan["variants"]
        if "kinds" in plan:
            self.kinds = [KINDS[name] for name in plan["kinds"]]
        else:
            self.kinds = [guessed_class(variant) for variant in self.variants]
        self._add_strategies(sweep.manifest["spec"])
        self.own_priors = plan.get("own_priors", False)
        self.planned = sum(plan["instances"])
        self.oracle = "optima" in plan["tables"]
        self.spec = sweep.manifest["spec"]
        self._names = []
        self.sizes = []
        beside = {"optima", "progress"}.intersection(plan["tables"])
        for name in (place.file_name for place in all_places(sweep)):
            size = part_size(self._path / "results" / name)
            if size and all(part_size(self._path / table / name) >= size for table in beside):
                self._names.append(name)
                self.sizes.append(size)
        if not self.sizes:
            raise InputError(f"{sweep.path}: unfinished, with no results yet; run the sweep again")
        columns = pq.read_schema(self._file("results", 0)).names
        version = self.version = sweep.manifest["format_version"]
        self.pooled = "pool" in columns
        self.ours = {name for name in columns if version_of(name) <= version}
        self._users = set(plan.get("users_columns", ()))
        self.ours -= {*self._users, "vcg_payments", "core_payments"}
        if "progress" in beside:
            self.progress_table = "progress"
            self.ours.add("progress")
        if self.oracle:
            self.ours.update(pq.read_schema(self._file("optima", 0)).names)

    def _add_strategies(self, spec: dict[str, Any]) -> None:
        """A strategy that all bidders play makes one more variant of each."""
        strategies = [Strategy(shade=factor) for factor in spec.get("shade", ())]
        strategies += [Strategy(name=name) for name in spec.get("strategy", ())]
        deviators = set(spec.get("deviators", ()))
        shared = [None, *strategies] if ALL in deviators else [None]
        self.together = [strategy for strategy in shared for _ in self.variants]
        self.variants = self.variants * len(shared)
        self.kinds = self.kinds * len(shared)
        self.alone = strategies if deviators - {ALL} else []

    @property
    def generators(self) -> dict[str, str]:
        """The fingerprint of each of the user's generators, by its name."""
        names = [name for name in self.spec.get("distribution", ()) if name not in DISTRIBUTIONS]
        return dict(zip(names, self.spec.get("generator", ()), strict=False))

    def instances(self, part: int, columns: list[str]) -> pa.Table:
        """Those of these columns that one part of `instances` has, unless they are a user's."""
        path = self._file("instances", part)
        if not part_size(path):
            raise InputError(f"{path}: missing or damaged; run the sweep again to restore it")
        names = pq.read_schema(path).names
        labels = itertools.takewhile(lambda name: name != "n_items", names)
        stored = set(names) - self._users.intersection(labels)
        stored.add("instance_id")  # so that a part without it is refused
        return plain(self._read("instances", part, [name for name in columns if name in stored]))

    def damaged(self, table: str, part: int, cause: str) -> InputError:
        """The error for a part that its sweep may take for whole, and so would not write again."""
        path = self._file(table, part)
        return InputError(f"{path}: damaged ({cause}); delete it and rerun the sweep")

    def _file(self, table: str, part: int) -> Path:
        return self._path / table / self._names[part]

    def read(self, table: str, part: int, columns: list[str], rows: int | None = None) -> pa.Table:
        if table == "optima" or rows is not None or not (self.alone or any(self.together)):
            return self._read(table, part, columns, rows)
        found = self._read(table, part, [*columns, "deviator"])
        size = found["deviator"].null_count // len(self.variants)
        truthful = self.together.count(None)
        places = np.arange(len(self.variants) * size)
        # They are stored by variant and then by strategy, which would break up a clock's grid.
        together = places[truthful * size :].reshape(truthful, -1, size).swapaxes(0, 1)
        return found.select(columns).take(np.append(places[: truthful * size], together))

    def every_row(self, part: int, columns: list[str]) -> pa.Table:
        return self._read("results", part, columns)

    def gains(self, part: int) -> Gains:
        found = self.every_row(part, DEVIATING)
        rows = found[found["deviator"].null_count :]
        return gains_in_order(rows, len(self.alone), self.together.count(None))

    def _read(self, table: str, part: int, columns: list[str], rows: int | None = None) -> pa.Table:
        try:
            with pq.ParquetFile(self._file(table, part)) as file:
                self._check(table, part, file, columns)
                if rows is None:
                    return file.read(columns, use_threads=False)
                batches = file.iter_batches(rows, columns=columns, use_threads=False)
                return pa.table(next(batches))
        except (OSError, pa.ArrowException) as error:
            raise self.damaged(table, part, str(error)) from None

    def _check(self, table: str, part: int, file: pq.ParquetFile, columns: list[str]) -> None:
        """Refuse a part that lacks any of these columns, or rows that it must have."""
        if missing := set(columns).difference(file.schema_arrow.names):
            raise self.damaged(table, part, f"it has no {min(missing)}")
        if table == "instances":  # whose rows are bids, of no known number
            return
        rows_each = 1 if table == "optima" else len(self.variants)
        if file.metadata.num_rows < rows_each * self.sizes[part]:
            raise self.damaged(table, part, "it lacks some rows")

    def zero_columns(self, part: int) -> set[str]:
        footer = pq.read_metadata(self._file("results", part))
        groups = [footer.row_group(k) for k in range(footer.num_row_groups)]
        zero = set()
        for k in range(footer.num_columns):
            found = (group.column(k).statistics for group in groups)
            if all(own is not None and own.has_min_max and not own.max for own in found):
                zero.add(groups[0].column(k).path_in_schema)
        return zero
