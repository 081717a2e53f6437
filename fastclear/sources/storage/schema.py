"""The format versions, and the name, order and type of every column of ours.

A sweep's manifest lists the columns of its tables, and a resumed sweep writes those. So a new
column needs only an entry in `COLUMNS`, or a new option its declaration, and a place in the list of
the version that adds it.
"""

from collections.abc import Iterable
from typing import Any

import pyarrow as pa

from ...errors import InputError

FORMAT_VERSION = 4
VERSION_KEY = "fastclear.format_version"

_COUNT = pa.int32()
_MONEY = pa.float64()
_FLAG = pa.bool_()
_TEXT = pa.string()
_COUNTS = pa.list_(_COUNT)
_AMOUNTS = pa.list_(_MONEY)
_FLAGS = pa.list_(_FLAG)
AWARD = pa.struct(
    {"agent": _COUNT, "bundle": _COUNTS, "quantity": _COUNTS, "value": _MONEY, "payment": _MONEY}
)
STEP = pa.struct({"round": _COUNT, "queries": _COUNT, "welfare": _MONEY})
DEVIATION = {"shade": pa.float64(), "strategy": _TEXT, "deviator": _COUNT}
DEVIATION_COLUMNS = (*DEVIATION, "deviator_gain")

# Labels and option columns aside.
COLUMNS: dict[str, dict[str, Any]] = {
    "instances": {
        **{"n_items": _COUNT, "agent": _COUNT, "bundle": _COUNTS, "value": _MONEY},
        **{"prior_mean": _MONEY, "prior_variance": _MONEY, "unit": _MONEY, "noise_key": pa.int64()},
        **{"agent_name": _TEXT, "item_names": pa.list_(_TEXT), "bid_language": _TEXT},
        **{"cats_dummy": _COUNT, "value_model": _TEXT, "base_values": _AMOUNTS},
        **{"quantity": _COUNTS, "supply": _COUNTS, "model_parameters": _AMOUNTS},
    },
    "results": {
        **{"n_items": _COUNT, "n_agents": _COUNT, "bid_language": _TEXT, "cleared": _FLAG},
        **dict.fromkeys(("rounds", "solver_failures", "search_cutoffs", "goods_cutoffs"), _COUNT),
        **{"winners": _COUNTS, "costs": _AMOUNTS, "prices": _AMOUNTS, "allocation": _COUNTS},
        **{"welfare": _MONEY, "revenue": _MONEY, "fallback_timed_out": _FLAG},
        **{"payments": _AMOUNTS, "uncleared_without": _COUNTS},
        **{"demand_queries": _COUNT, "value_queries": _COUNT},
        **{"awards": pa.list_(AWARD), "progress": pa.list_(STEP)},
        **{"mechanism_kind": _TEXT, "bundles_named": _COUNT, "overcharged": _COUNT},
        "asked_payment_rule": _TEXT,
        **DEVIATION,
        "deviator_gain": _MONEY,
    },
    "optima": {
        **{"optimal_welfare": _MONEY, "clearable": _TEXT, "timed_out": _FLAG},
        **{"best_welfare": _MONEY, "welfare_bound": _MONEY},
        **{"vcg_payments": _AMOUNTS, "core_payments": _AMOUNTS},
    },
    "rounds": {
        **{"round": _COUNT, "prices": _AMOUNTS, "costs": _AMOUNTS, "bids": _FLAGS},
        **{"indifferent": _FLAGS, "belief_mean": _AMOUNTS, "belief_variance": _AMOUNTS},
        **{"demand": pa.list_(_COUNTS), "provisional_welfare": _MONEY},
        "asked_payment_rule": _TEXT,
        **DEVIATION,
    },
}
COLUMN_TYPES = {name: kind for table in COLUMNS.values() for name, kind in table.items()}
RESULT_COLUMNS = (
    *("instance_id", "mechanism"),
    *(name for table in ("results", "optima", "rounds") for name in COLUMNS[table]),
)
OUR_LABELS = ("source", "distribution", "pool", "world")  # to which the report gives a meaning

# The rest describes versions 1 and 2, whose manifests list no columns. It never changes.
OPTIONS_1 = (
    *("mechanism", "step", "steps", "solver", "beta", "variance_floor", "temperature", "shrink"),
    *("prior_bias", "prior_spread", "pricing", "tolerance", "noise_beta", "max_rounds"),
)
NEVER_LABELS = (
    *OPTIONS_1,
    *("cleared", "rounds", "solver_failures", "search_cutoffs", "winners", "costs", "prices"),
    *("welfare", "revenue", "fallback_timed_out", "optimal_welfare", "clearable", "timed_out"),
    *("n_agents", "payments", "uncleared_without"),
)
_IN_VERSION_1 = (
    *NEVER_LABELS,
    *("instance_id", "n_items", "agent", "bundle", "value", "prior_mean", "prior_variance", "unit"),
    *("noise_key", "agent_name", "item_names", "round", "bids", "indifferent", "belief_mean"),
    "belief_variance",
)
_ADDED_IN_2 = (
    *("bid_language", "calibration", "increment", "reserve", "final_bids", "goods_cutoffs"),
    *("allocation", "demand", "best_welfare", "welfare_bound", "vcg_payments", "core_payments"),
    *("cats_dummy", "value_model", "base_values"),
)
_ADDED_IN_4 = (
    *("mechanism_kind", "bundles_named", "overcharged", "asked_payment_rule", "learner"),
    *DEVIATION_COLUMNS,
)


def version_of(column: str) -> int:
    """The version that introduced a column of ours. Any other name counts as one of version 3."""
    if column in _IN_VERSION_1:
        return 1
    if column in _ADDED_IN_2:
        return 2
    return 4 if column in _ADDED_IN_4 else 3


def in_order(table: str, names: Iterable[str]) -> list[str]:
    """These columns of ours, each once, in the table's order."""
    wanted = set(names)
    return [name for name in COLUMNS[table] if name in wanted]


def check_version(source: object, version: object) -> int:
    """Refuse a file that a later release wrote."""
    if str(version) not in [str(known) for known in range(1, FORMAT_VERSION + 1)]:
        raise InputError(
            f"{source}: format version {version} is not one that this fastclear reads "
            f"(1 to {FORMAT_VERSION}); upgrade fastclear"
        )
    return int(str(version))
