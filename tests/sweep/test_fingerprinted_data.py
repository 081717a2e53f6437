"""Data and library functions that a user's code holds."""

import random

import numpy as np
import pandas as pd
import polars as pl
import pytest

from fastclear.experiments.sweep.fingerprint import fingerprint


def digest(held):
    return fingerprint(lambda state: held).digest


@pytest.mark.parametrize(
    "make",
    [
        lambda name: pl.DataFrame({name: [1], "other": [2]}),
        lambda name: pd.DataFrame({name: [1], "other": [2]}),
        lambda name: pd.Series([1, 2], name=name),
    ],
)
def test_the_names_in_a_frame_count(make):
    assert digest(make("low")) == digest(make("low")) != digest(make("high"))


@pytest.mark.parametrize("draw", [random.random, random.choice, np.random.normal])
def test_the_state_of_a_global_random_generator_does_not_count(draw):
    before = digest(draw)
    random.random()
    np.random.normal()  # noqa: NPY002
    assert (
        digest(draw) == before != digest(random.Random(1).random) != digest(random.Random(2).random)
    )
