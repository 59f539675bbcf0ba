"""Text the supervisors when Redis or the worker is dead. It uses neither: it goes straight to Twilio."""

from __future__ import annotations

import logging
import socket

from redis import RedisError

from ivr.carrier.telephone import Telephone, TwilioError
from ivr.centre.centre import Line
from ivr.store.store import OtherFormatError

log = logging.getLogger(__name__)
LOOK_EVERY_SECONDS = 2
PATIENCE_SECONDS = 20  # a restart or a failover takes less
_RETRY_SECONDS = 15
_REDIS = (
    "Redis is not taking writes. Calls go straight to staff, unscreened. Holds and callbacks are stopped."
)
_FORMAT = (
    "Redis holds another version's data, so calls go straight to staff. Finish the upgrade on every machine."
)
_WORKER = (
    "No worker is running. Callbacks, alarms and the CAD hand-off are stopped. Ring held callers by hand."
)


class Watchdog:
    def __init__(self, line: Line, telephone: Telephone) -> None:
        self._line, self._telephone = line, telephone
        self._failing_since: float | None = None
        self._text_at: dict[str, float] = {}  # by supervisor
        self._told: set[str] = set()

    def run(self) -> None:
        now, site, fault = self._line.store.clock(), self._line.files.site, self._fault()
        if fault is None:
            for number in self._told:
                self._text(number, "The line is working again.")
            self._failing_since, self._text_at, self._told = None, {}, set()
            return
        if self._failing_since is None:
            self._failing_since = now
            log.error("%s", fault)
        for number in site.alarms.supervisors:
            if now >= self._text_at.get(number, self._failing_since + PATIENCE_SECONDS):
                sent = self._text(number, fault)
                self._text_at[number] = now + (site.alarms.repeat_seconds if sent else _RETRY_SECONDS)
                self._told |= {number} if sent else set()

    def _fault(self) -> str | None:
        try:
            self._line.store.probe()
            return None if self._line.store.worker_is_alive() else _WORKER
        except OtherFormatError:
            return _FORMAT
        except RedisError:
            return _REDIS

    def _text(self, number: str, words: str) -> bool:
        site = self._line.files.site
        try:
            self._telephone.text(
                number, f"{site.name} alarm, from {socket.gethostname()}: {words}", site.caller_id
            )
        except TwilioError as error:
            log.error("the watchdog could not text a supervisor: %s", error)
            return False
        return True
