"""Instances as users hold them, and the functions that draw and load them."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pyarrow as pa

from ..domains import domain_of
from ..engines.market.market import Market
from ..engines.market.referee import open_market
from ..errors import InputError
from ..instances.arrays import InstanceArrays
from ..instances.streams import stream
from ..keywords import keywords_of
from ..options import RunOptions, is_given, left_out
from ..pipeline.names.cells import drawn_cells
from ..pipeline.names.distributions import as_generator, make_distribution
from ..sources.drawing.generative import Economies, Generative
from ..sources.drawing.users import Generator
from ..sources.load import load
from ..sources.reading import Reading, Source
from ..sources.storage.instance_table import instance_table
from ..threads import one_blas_thread


class Instances(InstanceArrays):
    """A batch of auction instances with priors, from `draw_instances` or `load_instances`.

    It supports `len`, indexing, slicing and iteration, each of which gives `Instances` again. Its
    methods are public, and its fields are not.

    Examples:
        >>> instances = fastclear.draw_instances("regions", 20)
        >>> len(instances[5:8])
        3
    """

    def bidders(self) -> list[Any]:
        """The bidders of one world, to be asked directly.

        Returns:
            One object for each bidder, with `value(bundle)` and `demand(prices)`.

        Examples:
            >>> len(fastclear.draw_instances("gsvm", 1).bidders())
            7
        """
        if len(self) != 1:
            raise InputError("bidders() takes one instance, as in instances[0].bidders()")
        return domain_of(self).bidder_objects()

    def market(self, seed: int = 0) -> Market:
        """The market of one instance, for trying a mechanism outside a sweep.

        Args:
            seed: With the instance, it fixes `market.rng`.

        Returns:
            A new `Market`.

        Examples:
            >>> fastclear.draw_instances("srvm", 1).market().supply.tolist()
            [6, 14, 9]
        """
        if len(self) != 1:
            raise InputError("market() takes one instance, as in instances[0].market()")
        return open_market(self, seed)

    def to_table(self) -> pa.Table:
        """The instances as a table, which `load_instances` reads back.

        Returns:
            One row for each bid, or for each bidder of a world.

        Examples:
            >>> fastclear.draw_instances("paths", 2).to_table().num_rows
            20
        """
        return instance_table(self)


def draw_instances(
    distribution: str | Callable[..., Any],
    count: int = 1000,
    *,
    items: int = left_out(12),
    agents: int = left_out(10),
    bids_per_agent: int = left_out(1),
    per_pool: int = left_out(10),
    bids: int = left_out(1000),
    seed: int = 0,
    bid_language: str | None = left_out(None),
    with_replacement: bool = left_out(False),
    **parameters: Any,
) -> Instances:
    """Draw the same instances that a sweep with this seed draws.

    Args:
        distribution: The name of a distribution or of a value model, or a generator of your own.
        count: How many instances to draw. A value model gives its worlds from `first_world` on.
        items: The items of an instance. This and the other options for sampling apply to
            distributions, and to a generator that has a keyword of the same name. A sweep gives
            a generator its keywords only through `set`.
        agents: The agents of an instance.
        bids_per_agent: Above 1, the agents are OR bidders.
        per_pool: The instances that are sampled from each pool.
        bids: The bids in a pool.
        seed: It fixes every random draw.
        bid_language: "or" or "xor".
        with_replacement: Whether an instance may draw a bid twice.
        **parameters: The distribution's own parameters.

    Returns:
        The `Instances`.

    Examples:
        >>> fastclear.draw_instances("regions", 100, agents=5, additivity=0.5)
        <Instances: 100 with 500 bids>
    """
    sampling = {
        "items": items,
        "agents": agents,
        "bids_per_agent": bids_per_agent,
        "per_pool": per_pool,
        "bids": bids,
        "bid_language": bid_language,
        "with_replacement": with_replacement,
    }
    source = as_generator(distribution)
    keywords = keywords_of(source.function) if isinstance(source, Generator) else None
    spec: dict[str, Any] = {"distribution": source, "instances": count, "set": parameters}
    for name, value in sampling.items():
        is_generators = name in (keywords or {})
        if is_given(value, may_be_none=is_generators):
            (parameters if is_generators else spec)[name] = value
    (cell, count), *others = drawn_cells(spec).cells
    if others:
        raise InputError("draw_instances takes one value per option; run_sweep takes lists")
    with one_blas_thread():
        return Instances(**vars(cell.draw(RunOptions(seed=seed).seed, 0, count)))


def load_instances(
    source: Source,
    *,
    train: Source | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    bid_language: str | None = None,
    columns: Mapping[str, str] | None = None,
    supply: Sequence[int] | Mapping[Any, int] | None = None,
    ignore: Sequence[str] | None = None,
) -> Instances:
    """Read instances from files, or from a table in memory.

    Args:
        source: A Parquet, CSV or JSON file; a sweep folder; a pyarrow, pandas or Polars table; a
            list of records, as a JSON file would hold them; or CATS files, one instance each,
            given as a path, a folder, a pattern or a list.
        train: Past bids to fit the priors on. Without it, priors come from the `prior_` columns,
            or failing that from the other agents' bids, with a warning.
        encoding: The encoding of text files, such as "cp1251".
        decimal: The decimal mark, where a text file leaves it in doubt.
        bid_language: "or" or "xor". By default it is what the table's own column says, "xor" for
            CATS files with dummy goods, and otherwise "or".
        columns: The source's own name for each of our roles, as in `{"agent": "player"}`. The
            role "unit_value" is for a column that has the value of one unit.
        supply: The units of each item, as a list, a mapping from items or a pandas Series. Items
            that are not listed have one.
        ignore: The columns or JSON keys to leave out, with no warning.

    Returns:
        The `Instances`.

    Examples:
        >>> bids = {"who": ["Ann", "Bo"], "bundle": ["desk:2", "desk:1"], "value": [7, 4]}
        >>> bids |= {"prior_mean": [6, 3], "prior_variance": [1, 1]}
        >>> fastclear.load_instances(bids, columns={"agent": "who"}, supply={"desk": 2})
        <Instances: 1 with 2 bids>
    """
    reading = Reading(train, encoding, decimal, bid_language, columns, supply, ignore)
    return Instances(**vars(load(source, reading)))


def sample_generative(
    count: int, *, items: int = 12, agents: int = 10, seed: int = 0, **parameters: Any
) -> Economies:
    """Draw economies from the paper's generative model.

    Args:
        count: How many economies to draw.
        items: The items of each.
        agents: The agents of each.
        seed: It fixes every random draw.
        **parameters: The parameters of the distribution `generative`.

    Returns:
        The (count, agents, items) bundles, the (count, agents) values, and the (count, items)
        prices that were drawn with them.

    Examples:
        >>> bundles, values, prices = fastclear.sample_generative(4, items=3, agents=2)
        >>> bundles.shape
        (4, 2, 3)
    """
    model = make_distribution("generative", parameters)
    assert isinstance(model, Generative)
    return model.sample(stream(RunOptions(seed=seed).seed, "economies"), count, items, agents)
