"""What a user's price rule and a user's own auction share: a function with keyword parameters."""

import functools
import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, Self

from ..errors import InputError
from ..keywords import checked_keywords, keywords_of
from ..sources.storage.schema import OUR_LABELS, RESULT_COLUMNS, version_of
from .base import Mechanism, Variant
from .built_in import OPTIONS


class Marked:
    """A function that one of our decorators has marked. It can still be called."""

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function, updated=())
        self.function = function

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.function(*arguments, **keywords)

    def __get__(self, owner: Any, kind: type | None = None) -> Self:
        return self if owner is None else type(self)(self.function.__get__(owner, kind))

    @classmethod
    def marks(cls, function: Any) -> bool:
        """Whether a function, a partial one or a callable object has this mark."""
        while isinstance(function, functools.partial):
            function = function.func
        called = inspect.getattr_static(function, "__call__", None)
        return isinstance(function, cls) or isinstance(called, cls)


@dataclass(frozen=True, kw_only=True)
class UsersFunction(Mechanism):
    """A mechanism that calls `function(..., **parameters)`."""

    function: Callable[..., Any] = field(kw_only=False)
    name: str = ""  # in the `mechanism` column; by default the function's own
    parameters: Mapping[str, Any] = field(default_factory=dict, hash=False)  # each is a column

    def __post_init__(self) -> None:
        super().__post_init__()
        if not callable(self.function):
            given = type(self.function).__name__
            raise InputError(f"a price rule or an auction must be a function, not {given}")
        if not self.name:
            object.__setattr__(self, "name", getattr(self.function, "__name__", "rule"))
        checked = checked_keywords(self.function, self.name, self.parameters)
        object.__setattr__(self, "parameters", checked)

    @property
    def title(self) -> str:
        return self.name

    def settings(self) -> Variant:
        return super().settings() | self.keyword_columns()

    def users_code(self) -> Callable[..., Any]:
        return self.function

    def keywords(self) -> dict[str, Any] | None:
        return keywords_of(self.function)

    def keyword_columns(self) -> dict[str, Any]:
        return {
            name if self._keeps_its_name(name, value) else f"rule_{name}": value
            for name, value in self.parameters.items()
        }

    def _keeps_its_name(self, name: str, value: Any) -> bool:
        """A parameter shares the column of another mechanism's option, if its value fits."""
        if version_of(name) > 3:  # a user's function may have had it before we did
            return True
        if name not in OPTIONS:
            return name not in (*RESULT_COLUMNS, *OUR_LABELS)
        default = OPTIONS[name].default
        kind = float if default is None else type(default)
        fits = type(value) is kind or (type(value), kind) == (int, float)
        return fits and name not in (*self._options_in_use(), "steps")

    def _options_in_use(self) -> list[str]:
        """Its options, but for newer ones that were left out, whose names a keyword may have."""
        left_out = [name for name in self.newer_options if getattr(self, name) is None]
        return [name for name in self.declared() if name not in left_out]

    def with_keywords(self, chosen: Mapping[str, Any]) -> Self:
        return replace(self, parameters={**self.parameters, **chosen})
