"""The format versions, and how the tables of version 2 differ from those of version 1."""

from __future__ import annotations

from ..errors import InputError

FORMAT_VERSION = 2
VERSION_KEY = "fastclear.format_version"

# Version 1's option columns, in their order, and the other names that a label could not have.
OPTIONS_1 = (
    *("mechanism", "step", "steps", "solver", "beta", "variance_floor", "temperature", "shrink"),
    *("prior_bias", "prior_spread", "pricing", "tolerance", "noise_beta", "max_rounds"),
)
COLUMNS_1 = (
    *OPTIONS_1,
    *("cleared", "rounds", "solver_failures", "search_cutoffs", "winners", "costs", "prices"),
    *("welfare", "revenue", "fallback_timed_out", "optimal_welfare", "clearable", "timed_out"),
    *("n_agents", "payments", "uncleared_without"),
)
# Version 2 also has a column for each later option, and these.
ADDED_IN_2 = (
    *("bid_language", "goods_cutoffs", "allocation", "demand"),
    *("best_welfare", "welfare_bound", "vcg_payments", "core_payments"),
)


def check_version(source: object, version: object) -> int:
    """Refuse a file that a later release wrote."""
    if str(version) not in [str(known) for known in range(1, FORMAT_VERSION + 1)]:
        raise InputError(
            f"{source}: format version {version} is not one that this fastclear reads "
            f"(1 to {FORMAT_VERSION}); upgrade fastclear"
        )
    return int(str(version))
