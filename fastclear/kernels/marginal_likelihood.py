"""The search in one dimension that fits the prior: see `instances.prior`."""

import math

from .machine.jit import Array, inner, kernel

_LOWEST = -14.0  # log ratio
_GRID_STEP = 0.5
_GRID_POINTS = 71
_GOLDEN = (3 - math.sqrt(5)) / 2
_RELATIVE = math.sqrt(2.2e-16)  # with the next, the tolerance on the log ratio
_ABSOLUTE = 1e-5 / 3
_MOST_STEPS = 500


@inner
def _deviance(log_ratio: float, eigenvalues: Array, along: Array, rest: float, bids: int) -> float:
    ratio = math.exp(log_ratio)
    squares = log_determinant = 0.0
    for k in range(len(eigenvalues)):
        squares += along[k] / (1.0 + ratio * eigenvalues[k])
        log_determinant += math.log1p(ratio * eigenvalues[k])
    return bids * math.log((rest + squares) / bids + 1e-300) + log_determinant


@kernel
def likeliest_log_ratio(eigenvalues: Array, along: Array, rest: float, bids: int) -> float:
    """The log of the ratio of signal to noise under which the bids' values are likeliest.

    `along` has the values' sum of squares along each eigenvector, and `rest` what is left of it.
    A grid finds the right basin, and takes the ratio 1 if the likelihood is flat. Brent's method
    (1973) then refines that, by parabolas through the three best points or else by golden sections.
    """
    centre = 0.0
    least = math.inf
    for point in range(_GRID_POINTS):
        at = _LOWEST + point * _GRID_STEP
        height = _deviance(at, eigenvalues, along, rest, bids) + 1e-9 * abs(at)
        if height < least:
            centre = at
            least = height

    low = centre - _GRID_STEP
    high = centre + _GRID_STEP
    best = second = third = low + _GOLDEN * (high - low)
    at_best = at_second = at_third = _deviance(best, eigenvalues, along, rest, bids)
    step = earlier_step = 0.0
    for _ in range(_MOST_STEPS):
        middle = 0.5 * (low + high)
        tolerance = _RELATIVE * abs(best) + _ABSOLUTE
        if abs(best - middle) <= 2.0 * tolerance - 0.5 * (high - low):
            break
        near = (best - second) * (at_best - at_third)
        far = (best - third) * (at_best - at_second)
        to_vertex = ((best - third) * far - (best - second) * near) / (2.0 * (near - far))
        is_shrinking = tolerance < abs(earlier_step) and abs(to_vertex) < 0.5 * abs(earlier_step)
        if is_shrinking and low < best + to_vertex < high:
            earlier_step = step
            step = to_vertex
            if min(best + step - low, high - best - step) < 2.0 * tolerance:
                step = tolerance if middle >= best else -tolerance
        else:
            earlier_step = (low if best >= middle else high) - best
            step = _GOLDEN * earlier_step
        tried = best + (max(step, tolerance) if step >= 0.0 else min(step, -tolerance))
        height = _deviance(tried, eigenvalues, along, rest, bids)
        if height <= at_best:
            low, high = (best, high) if tried >= best else (low, best)
            third, second, best = second, best, tried
            at_third, at_second, at_best = at_second, at_best, height
        else:
            low, high = (tried, high) if tried < best else (low, tried)
            if height <= at_second or second == best:
                third, second = second, tried
                at_third, at_second = at_second, height
            elif height <= at_third or third in (best, second):
                third = tried
                at_third = height
    return best
