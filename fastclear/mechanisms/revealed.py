"""Beliefs from revealed preference: an extension, not part of the paper."""

from __future__ import annotations

from dataclasses import dataclass

from .base import BoundsMechanism, Traits


@dataclass(frozen=True, kw_only=True)
class Revealed(BoundsMechanism):
    """A joint normal belief about each bidder's named bundles, cut to all that its answers imply,
    and the prices that balance softened demand under those beliefs. It takes any bidders."""

    traits = Traits("revealed")
