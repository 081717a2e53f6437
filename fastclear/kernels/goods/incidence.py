"""The sparse incidence of bids and goods, and its rearrangement, for a whole batch at once."""

from typing import NamedTuple

from ..machine.jit import Array, inlined, kernel


class Incidence(NamedTuple):
    """Which bids need which goods, instance after instance. Both lists are in rising order."""

    member_start: Array  # (goods + 1,) into members
    members: Array  # bids, numbered within their instance
    bundle_start: Array  # (bids + 1,) into bundles
    bundles: Array  # goods, numbered within their instance
    supply: Array  # (goods,) how many members can win together


@kernel
def transpose(
    row_start: Array, column_start: Array, start: Array, index: Array, out_start: Array, out: Array
) -> None:
    """Turn each instance's lists of columns by row into lists of rows by column.

    `row_start` and `column_start` delimit the instances. `out_start` must arrive as zeros, with
    two entries more than there are columns; its last entry is scratch.
    """
    for instance in range(len(row_start) - 1):
        for at in range(start[row_start[instance]], start[row_start[instance + 1]]):
            out_start[column_start[instance] + index[at] + 2] += 1
    for column in range(2, len(out_start)):
        out_start[column] += out_start[column - 1]
    for instance in range(len(row_start) - 1):
        for row in range(row_start[instance], row_start[instance + 1]):
            for at in range(start[row], start[row + 1]):
                cursor = column_start[instance] + index[at] + 1
                out[out_start[cursor]] = row - row_start[instance]
                out_start[cursor] += 1


@inlined
def _is_subset(start: Array, members: Array, small: int, large: int) -> bool:
    at = start[large] + 0
    end = start[large + 1]
    for k in range(start[small], start[small + 1]):
        while at < end and members[at] < members[k]:
            at += 1
        if at == end or members[at] != members[k]:
            return False
    return True


@kernel
def find_carriers(
    good_start: Array,
    bid_start: Array,
    member_start: Array,
    members: Array,
    bundle_start: Array,
    bundles: Array,
    digest: Array,
    carrier: Array,
) -> None:
    """For each good of unit supply, the good that carries its price, or -1 if it needs none.

    Goods with the same members share the first of them. A good whose members are a strict subset of
    another's is free at the optimum of the price objective, since moving its price to the other
    raises costs for the same revenue, and it cannot be over-demanded unless the other is.
    `digest` is scratch, one word per good.
    """
    for good in range(len(carrier)):
        digest[good] = 0
        for at in range(member_start[good], member_start[good + 1]):
            digest[good] |= 1 << (members[at] & 63)
    for instance in range(len(good_start) - 1):
        for good in range(good_start[instance], good_start[instance + 1]):
            size = member_start[good + 1] - member_start[good]
            carrier[good] = good if size > 1 else -1
            if size > 1:
                bid = bid_start[instance] + members[member_start[good]]
                for at in range(bundle_start[bid], bundle_start[bid + 1]):
                    other = good_start[instance] + bundles[at]
                    if other == good or digest[good] & ~digest[other]:
                        continue
                    larger = member_start[other + 1] - member_start[other] > size
                    if (larger or other < carrier[good]) and _is_subset(
                        member_start, members, good, other
                    ):
                        carrier[good] = -1 if larger else other
                        if larger:
                            break
