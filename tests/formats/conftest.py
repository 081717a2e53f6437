import json
import warnings

import pyarrow.parquet as pq
import pytest

import fastclear


@pytest.fixture
def read(tmp_path):
    """The optima of a file, and what was said in reading it."""

    def optima(content, **options):
        path = tmp_path / "bids"
        path.write_text(content if isinstance(content, str) else json.dumps(content), "utf-8")
        with warnings.catch_warnings(record=True, action="always") as said:
            instances = fastclear.load_instances(path, **options)
        found = fastclear.solve_optima(instances)["optimal_welfare"].to_pylist()
        return found, " ".join(str(w.message) for w in said if "priors" not in str(w.message))

    return optima


@pytest.fixture
def assert_same_schemas():
    """Every part of every table of an extended sweep must have the stored sweep's schema."""

    def check(stored, extended):
        for table in fastclear.open_sweep(stored).manifest["plan"]["tables"]:
            old = pq.read_schema(next((stored / table).iterdir()))
            assert all(pq.read_schema(part) == old for part in (extended / table).iterdir())

    return check
