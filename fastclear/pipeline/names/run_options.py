"""What the options say that a run is to compute and record."""

from ...options import RunOptions
from .spec import RUN_OPTIONS, Options, single
from .strategies import deviations_of


def run_options_of(options: Options) -> RunOptions:
    """What a sweep with these options computes and records."""
    given = {name: single(name, options[name]) for name in RUN_OPTIONS if name in options}
    return RunOptions(**given, deviations=deviations_of(options))
