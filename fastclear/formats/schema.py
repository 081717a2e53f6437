"""The format version, and the column names that fastclear gives a meaning to."""

from __future__ import annotations

import pyarrow as pa

from ..errors import InputError

FORMAT_VERSION = 1
VERSION_KEY = "fastclear.format_version"

OPTION_TYPES = {
    "mechanism": pa.string(),
    "step": pa.float64(),
    "steps": pa.int64(),
    "solver": pa.string(),
    "beta": pa.float64(),
    "variance_floor": pa.float64(),
    "temperature": pa.float64(),
    "shrink": pa.float64(),
    "prior_bias": pa.float64(),
    "prior_spread": pa.float64(),
    "pricing": pa.string(),
    "tolerance": pa.float64(),
    "noise_beta": pa.float64(),
    "max_rounds": pa.int64(),
}
SUMMARY_COLUMNS = ("cleared", "rounds", "solver_failures", "search_cutoffs")
OUTCOME_COLUMNS = ("winners", "costs", "prices", "welfare", "revenue", "fallback_timed_out")
ORACLE_COLUMNS = ("optimal_welfare", "clearable", "timed_out")
RESULT_COLUMNS = (
    *OPTION_TYPES,
    *SUMMARY_COLUMNS,
    *OUTCOME_COLUMNS,
    *ORACLE_COLUMNS,
    "n_agents",
    "payments",
    "uncleared_without",
)


def check_version(source: object, version: object) -> None:
    """Refuse a file that a later release wrote."""
    if str(version) != str(FORMAT_VERSION):
        raise InputError(
            f"{source}: format version {version} is not one that this fastclear reads "
            f"({FORMAT_VERSION}); upgrade fastclear"
        )
