"""The centre as one transaction sees it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeVar

from flows.dialogue import Priority, Referral, Situation
from flows.protocol import Protocol
from ivr import phone
from ivr.routing.floor import Floor
from ivr.site.files import SiteFiles
from ivr.site.model import Site
from ivr.store.documents import Call, Ticket
from ivr.store.store import Store
from ivr.store.transaction import Transaction

T = TypeVar("T")


class Centre:
    def __init__(self, tx: Transaction, site: Site, protocol: Protocol) -> None:
        self.tx, self.now, self.site, self.protocol = tx, tx.now, site, protocol
        self._floors: dict[str, Floor] = {}

    def floor(self, holder: str = "") -> Floor:
        if holder not in self._floors:
            self._floors[holder] = Floor(self.tx, self.site, holder)
        return self._floors[holder]

    def ticket(self, priority: Priority) -> Ticket:
        return Ticket.issue(priority, self.now, self.site.hold.limit_seconds)

    def situation(self, call: Call) -> Situation:
        site = self.site
        return Situation(
            centre=site.name,
            stage=0 if site.closed else self.tx.controls.stage,
            resources={r.topic: Referral(r.name, r.dial, r.transfer) for r in site.resource},
            caller_number=call.number,
            routine_position_free=lambda: self.floor(call.id).offer(self.ticket(3)) is not None,
            dialable=self._callback_number,
            cough_screen=site.cough_or_fever_screen,
        )

    def _callback_number(self, keys: str) -> str | None:
        number = phone.keyed_number(keys)
        ours = {self.site.caller_id, *(destination.dial for destination in self.site.destination)}
        return None if number in ours else number


@dataclass(frozen=True)
class Line:
    """A store and a site. Every change to the live state goes through `run`."""

    store: Store
    files: SiteFiles

    def run(self, change: Callable[[Centre], T]) -> T:
        site, protocol = self.files.site, self.files.protocol
        return self.store.transact(lambda tx: change(Centre(tx, site, protocol)))
