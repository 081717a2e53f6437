"""The `rounds` table: one row for each auction and round, in the order of `results`."""

import numpy as np
import pyarrow as pa

from ...domains.awards import RoundAnswers
from ...engines.outcomes import Outcomes
from ...instances import ragged
from ...kernels.loop.ledger import ACCEPT, INDIFFERENT
from ...mechanisms.base import Mechanism
from .columns import Columns, TableColumns


def rounds_table(outcomes: Outcomes, mechanism: Mechanism, plan: TableColumns) -> pa.Table:
    """One row for each round of each auction."""
    history = outcomes.history
    assert history is not None
    columns = {
        "instance_id": outcomes.domain.instances.ids[history.instance],
        "round": history.round.astype(np.int32),
    }
    if history.prices is not None:
        unquoted = np.diff(history.item_start) == 0
        columns["prices"] = ragged.as_lists(history.item_start, history.prices, unquoted)
    if history.answers is not None:
        columns |= _answer_columns(history.answers)
    if history.welfare is not None:
        columns["provisional_welfare"] = pa.array(history.welfare, from_pandas=True)
    columns |= plan.option_columns(mechanism, outcomes, by_round=True)
    return plan.table("rounds", columns, len(history.round))


def _answer_columns(answers: RoundAnswers) -> Columns:
    lists = {
        "costs": answers.costs,
        "bids": answers.answers == ACCEPT,
        "indifferent": answers.answers == INDIFFERENT,
    }
    for name in ("belief_mean", "belief_variance"):
        if (amounts := getattr(answers, name)) is not None:
            lists[name] = pa.array(amounts, mask=np.isnan(amounts))  # null until it is named
    if answers.demand is not None:
        lists["demand"] = ragged.as_lists(*ragged.from_quantities(answers.demand))
    return {name: ragged.as_lists(answers.start, flat) for name, flat in lists.items()}
