"""Whom to ask for an ambulance in an area that has lost its own."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Literal

from flows.ems.care import tables

# The protocol refers only threats to life, limb or organ, and names no categories. A hub may take
# category 4, and is asked only after the neighbour, so the line is drawn below that.
_FOR_A_NEIGHBOUR = (1, 2, 3, 4, 5)


@dataclass(frozen=True)
class Provider:
    kind: Literal["partner", "neighbour", "hub"]
    name: str
    dial: str
    miles: float = 0  # beyond a hub's own area


@dataclass(frozen=True)
class Offer:
    provider: Provider
    objection: str
    declined: bool


def offers(
    providers: Sequence[Provider], category: int, stage: int, declined: Collection[str]
) -> list[Offer]:
    """In the order in which to ask."""
    order = ("partner", "neighbour", "hub")
    return [
        Offer(provider, _objection(provider, category, stage), provider.name in declined)
        for provider in sorted(providers, key=lambda provider: (order.index(provider.kind), provider.miles))
    ]


def next_to_ask(offers: Sequence[Offer]) -> Provider | None:
    return next((offer.provider for offer in offers if not offer.objection and not offer.declined), None)


def _objection(provider: Provider, category: int, stage: int) -> str:
    if provider.kind == "neighbour" and category not in _FOR_A_NEIGHBOUR:
        return "only for a threat to life, limb or organ"
    if provider.kind != "hub":
        return ""
    reach = tables().stage[max(stage, 1)].hub
    if reach is None:
        return f"hubs keep to their own area at stage {stage}"
    if category not in reach.categories:
        return f"a hub does not take category {category} at stage {stage}"
    if provider.miles > reach.miles:
        return f"{provider.miles:g} miles out, and the limit at stage {stage} is {reach.miles}"
    return ""
