"""The telephone network: it rings phones, and posts signed webhooks about them.

It runs on a simulation clock, which a test moves by hand and the demo keeps level with the real one.
"""

from __future__ import annotations

from collections.abc import Callable, Collection
from dataclasses import dataclass
from urllib.parse import urldefrag

import simpy
from twilio.request_validator import RequestValidator

from ivr.simulator.interpreter import Interpreter, Process
from ivr.simulator.leg import Leg
from ivr.simulator.rules import TwimlError

# Method, address, form and headers in; status and body out. It raises OSError if nothing answers.
Transport = Callable[[str, str, dict[str, str], dict[str, str]], tuple[int, bytes]]
Phone = Callable[[Leg], object]
_DETECTION_SECONDS = 2


@dataclass(frozen=True)
class Account:
    sid: str
    token: str
    number: str
    line_url: str  # the number's webhooks are the three public routes under this


@dataclass(frozen=True)
class Webhook:
    url: str
    form: dict[str, str]
    wants_twiml: bool


@dataclass(frozen=True)
class Message:
    at: float
    to: str
    body: str


class Network:
    def __init__(self, account: Account, transport: Transport, now: float) -> None:
        self.account, self._transport = account, transport
        self.env = simpy.Environment(now)
        self.owned_numbers = {account.number}
        self.account_type = "Full"
        self.number_settings: dict[str, str] = {}  # as set through the API; calls go to `line_url` regardless
        self.phones: dict[str, Phone] = {}  # what happens when a number rings; any other rings out
        self.legs: dict[str, Leg] = {}
        self.recordings: set[str] = set()
        self.messages: list[Message] = []
        self.errors: list[str] = []  # what Twilio's debugger would show
        self.calls_per_second = 1.0
        self.speaking_speed = 1.0
        self.signs = True  # a drill goes in behind the check

        # Twilio's documents leave these two open, so the product must be right either way.
        self.sends_dial_bridged = True
        self.sends_dial_result_after_hang_up = True
        # The delay of each delivery of a webhook: [] loses it, [0, 3] sends it now and again later.
        self.deliveries: Callable[[Webhook], list[float]] = lambda _: [0]
        self._next_call_at = now

    def run_until(self, moment: float) -> None:
        if moment > self.env.now:
            self.env.run(until=moment)
        while self.env.peek() <= self.env.now:
            self.env.step()

    def dial_in(self, from_: str) -> Leg:
        leg = Leg(self.env, from_, self.account.number, "inbound")
        self.legs[leg.sid] = leg
        leg.answer()
        self.env.process(self._inbound(leg))
        return leg

    def _inbound(self, leg: Leg) -> Process[None]:
        base = self.account.line_url
        yield from Interpreter(self, leg, f"{base}/voice/fallback").run(f"{base}/voice")
        leg.hang_up()
        self.notify(f"{base}/voice/status", leg, {"CallDuration": str(leg.seconds)})

    def place(self, order: dict[str, str], events: Collection[str]) -> Leg:
        leg = Leg(self.env, order["From"], order["To"], "outbound-api")
        self.legs[leg.sid] = leg
        self.env.process(self._outbound(leg, order, events))
        return leg

    def _outbound(self, leg: Leg, order: dict[str, str], events: Collection[str]) -> Process[None]:
        def report(event: str) -> None:
            if "StatusCallback" in order and event in events:
                self.notify(order["StatusCallback"], leg, {})

        start = max(self.env.now, self._next_call_at)  # calls beyond the account's rate wait their turn
        self._next_call_at = start + 1 / self.calls_per_second
        yield self.env.timeout(start - self.env.now)
        report("initiated")
        self.ring(leg)
        report("ringing")
        yield leg.picked_up | leg.ended | self.env.timeout(int(order.get("Timeout", 60)))
        if leg.answered_at is not None:
            report("answered")
            detected = {}
            if "MachineDetection" in order:
                yield self.env.timeout(_DETECTION_SECONDS)
                detected["AnsweredBy"] = "machine_start" if leg.machine else "human"
            yield from Interpreter(self, leg, order.get("FallbackUrl")).run(order["Url"], **detected)
        leg.hang_up("no-answer")
        report("completed")

    def ring(self, leg: Leg) -> None:
        self.legs[leg.sid] = leg
        leg.status = "ringing"
        if phone := self.phones.get(leg.to):
            phone(leg)

    def fetch(self, url: str, leg: Leg, told: dict[str, str]) -> bytes:
        hook = Webhook(url, self._form(leg) | told, wants_twiml=True)
        delays = self.deliveries(hook)
        status, body = self.send(hook) if delays else (0, b"")
        for delay in delays[1:]:
            self._send_later(hook, delay)
        if status != 200:
            raise TwimlError(11200, f"HTTP {status}")
        return body

    def notify(self, url: str, leg: Leg, told: dict[str, str]) -> None:
        hook = Webhook(url, self._form(leg) | told, wants_twiml=False)
        for delay in self.deliveries(hook):
            self._send_later(hook, delay)

    def download(self, url: str) -> bytes:
        try:
            status, body = self._transport("GET", url, {}, {})
        except OSError:
            status, body = 0, b""
        if status != 200:
            raise TwimlError(11200, f"HTTP {status} for audio")
        return body

    def send(self, hook: Webhook) -> tuple[int, bytes]:
        url = urldefrag(hook.url).url
        signature = (
            RequestValidator(self.account.token).compute_signature(url, hook.form) if self.signs else ""
        )
        try:
            return self._transport("POST", url, hook.form, {"X-Twilio-Signature": signature})
        except OSError:
            return 0, b""

    def _send_later(self, hook: Webhook, delay: float) -> None:
        if delay:
            self.env.timeout(delay).callbacks.append(lambda _: self._deliver(hook))
        else:
            self._deliver(hook)

    def _deliver(self, hook: Webhook) -> None:
        if (status := self.send(hook)[0]) not in (200, 204):
            self.errors.append(f"{hook.url}: 11200: HTTP {status}")

    def _form(self, leg: Leg) -> dict[str, str]:
        form = {"AccountSid": self.account.sid, "ApiVersion": "2010-04-01", "CallSid": leg.sid}
        form |= {"From": leg.from_, "To": leg.to, "Direction": leg.direction, "CallStatus": leg.status}
        return form | ({"ParentCallSid": leg.parent.sid} if leg.parent else {})
