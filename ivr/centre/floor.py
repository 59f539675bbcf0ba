"""Who may have which position."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

from flows.case import schedule
from flows.case.model import BAND, Case, priority_of
from ivr.site.model import Destination, Site
from ivr.store.transaction import Transaction


@dataclass(frozen=True)
class Ticket:
    """A claim on a call-taker."""

    rank: float
    urgent_since: float = 0
    failed: Collection[str] = ()  # destinations that did not answer, this time round

    @classmethod
    def of(cls, case: Case, failed: Collection[str]) -> Ticket:
        return cls(case.rank, schedule.urgent_since(case), failed)

    @property
    def is_routine(self) -> bool:
        return priority_of(self.rank) == 3


LAST_IN_LINE = Ticket(4 * BAND)


class Floor:
    """The positions and the head of the queue, as seen by one call that wants a position."""

    def __init__(self, tx: Transaction, site: Site, holder: str) -> None:
        self._tx, self._site, self._holder = tx, site, holder
        self._own = [d.name for d in site.own]
        self.busy, self._queue = tx.floor(self._own, [d.name for d in site.overflows], site.positions, holder)
        self.free = sum(max(0, (d.positions or 0) - self.busy[d.name]) for d in site.own)

    @property
    def has_queue(self) -> bool:
        return bool(self._queue)

    def offer(
        self, ticket: Ticket, skip: Collection[str] = (), as_routine: bool = False
    ) -> Destination | None:
        """The destination that this ticket may ring now, if any. `as_routine` leaves the overflow open."""
        spare = self._spare(LAST_IN_LINE if as_routine else ticket)
        candidates = self._site.own if spare > 0 else []
        candidates += [d for d in self._site.overflows if self._may_overflow(ticket, d)]
        return next((d for d in candidates if d.name not in skip and self.has_room(d)), None)

    def reserve(self, ticket: Ticket, destination: Destination) -> None:
        """Make the commit fail if others have taken the position, or the margin behind it, meanwhile."""
        self.reserve_room(destination)
        if not destination.is_overflow:
            busy = sum(self.busy[name] for name in self._own)
            self._tx.require_busy_at_most(busy + self._spare(ticket) - 1, self._own, self._holder)

    def reserve_room(self, destination: Destination) -> None:
        if destination.positions is not None:
            self._tx.require_busy_at_most(destination.positions - 1, [destination.name], self._holder)

    def all_have_failed(self, ticket: Ticket) -> bool:
        takes_overflow = self._site.closed or not ticket.is_routine
        return all(d.name in ticket.failed for d in self._site.own + self._site.overflows * takes_overflow)

    def next_in_line(self) -> list[str]:
        """The waiting callers for whom one of the centre's own positions is free."""
        return [call for rank, call in self._queue if self._spare(Ticket(rank), call) > 0]

    def _spare(self, ticket: Ticket, holder: str | None = None) -> int:
        """Free positions, less those owed to callers ahead and those kept for emergencies."""
        place = (ticket.rank, holder or self._holder)
        ahead = sum(waiting < place for waiting in self._queue)
        kept = self._site.kept_positions if ticket.is_routine else 0
        return self.free - ahead - kept

    def _may_overflow(self, ticket: Ticket, overflow: Destination) -> bool:
        if self._site.closed:
            return True
        if ticket.is_routine:
            return False
        earlier = self._site.own + self._site.overflows[: self._site.overflows.index(overflow)]
        waited = self._tx.now - ticket.urgent_since
        return waited >= (overflow.overflow_after_seconds or 0) or all(
            d.name in ticket.failed for d in earlier
        )

    def has_room(self, destination: Destination) -> bool:
        return destination.positions is None or self.busy[destination.name] < destination.positions
