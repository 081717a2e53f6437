"""A small kernel with a known answer, which uses records, hooks, vectors and the cache."""

import numpy as np

from .jit import kernel
from .lanes import WIDTH, load, total
from .records import Floats, FloatTable, Hook, Record, call, nth


class Sample(Record):
    """One field of each kind."""

    count: int
    vector: Floats
    table: FloatTable
    hook: Hook


@kernel
def _add_up(state: Sample, subject: Sample) -> float:
    subject.count += 1
    return total(load(state.vector, 0) * subject.table[1, 2])


@kernel
def _through_hook(first: Sample) -> float:
    return call(first.hook, nth(first, 1))


def run() -> None:
    """Raise an error unless compiled code gives the known answer."""
    samples = Sample(2, vector=np.ones(WIDTH), table=np.arange(12.0).reshape(2, 2, 3))
    samples.hook = Hook.of(_add_up, Sample(vector=np.ones(WIDTH)), Sample)
    answer = _through_hook(samples)
    if answer != 11.0 * WIDTH or np.asarray(samples.count).tolist() != [0, 1]:
        raise ArithmeticError("a test kernel gave a wrong answer")
