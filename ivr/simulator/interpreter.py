"""Play TwiML on a leg, as a simulation process."""

from __future__ import annotations

from collections.abc import Generator
from typing import TYPE_CHECKING, Any, TypeVar
from urllib.parse import urljoin
from xml.etree.ElementTree import Element

from simpy import Event

from flows.script.wording import speaking_seconds
from ivr.simulator import rules
from ivr.simulator.leg import Leg
from ivr.simulator.rules import TwimlError

if TYPE_CHECKING:
    from ivr.simulator.network import Network

T = TypeVar("T")
Process = Generator[Event, Any, T]
Fetch = tuple[str, dict[str, str]]  # the next document's address, and what to tell it

_RING_SLACK_SECONDS = 5  # Twilio rings about this much longer than it is asked to
_WAV_BYTES_PER_SECOND = 16000
_MOST_DOCUMENTS_AT_ONE_INSTANT = 50
_QUESTION_SECONDS = 5


class InterruptedCallError(Exception):
    """The leg, or the call that dialled it, has ended or been redirected."""


class Interpreter:
    def __init__(self, network: Network, leg: Leg, fallback_url: str | None) -> None:
        self.network, self.env, self.leg = network, network.env, leg
        self.fallback_url = fallback_url
        self.url = ""

    def run(self, url: str, **first: str) -> Process[None]:
        """Play documents until the verbs run out, or the leg ends."""
        fetch: Fetch | None = (url, first)
        instant, documents = self.env.now, 0
        while fetch and not self.leg.is_over:
            instant, documents = self.env.now, documents + 1 if instant == self.env.now else 0
            try:
                if documents > _MOST_DOCUMENTS_AT_ONE_INSTANT:
                    raise TwimlError(11215, "the call is in a loop")
                fetch = yield from self._play(*fetch)
            except InterruptedCallError:
                fetch = (self.leg.redirect_to, {}) if self.leg.redirect_to else None
                self.leg.redirect_to = None
            except TwimlError as error:
                fetch = self._fall_back(error, fetch)

    def _fall_back(self, error: TwimlError, failed: Fetch | None) -> Fetch | None:
        self.network.errors.append(f"{self.url}: {error}")
        if self.fallback_url and failed and "ErrorCode" not in failed[1]:
            return self.fallback_url, failed[1] | {"ErrorCode": str(error.code), "ErrorUrl": self.url}
        self.leg.hear("speech", "We are sorry, an application error has occurred. Goodbye.")
        self.leg.hang_up()
        return None

    def _play(self, url: str, told: dict[str, str]) -> Process[Fetch | None]:
        self.url = url
        body = self.network.fetch(url, self.leg, told)
        for verb in rules.parse(body, whisper=self.leg.parent is not None):
            fetch = None
            if verb.tag == "Gather":
                fetch = yield from self._gather(verb)
            elif verb.tag == "Dial":
                fetch = yield from self._dial(verb)
            elif verb.tag == "Redirect":
                fetch = self._address(verb.text), {}
            elif verb.tag == "Hangup":
                self.leg.hang_up()
                return None
            else:
                yield from self._wait(self._sound(verb))
            if fetch:
                return fetch
        return None

    def _sound(self, verb: Element) -> float:
        """Let the leg hear a verb. Returns how long it lasts."""
        text = "".join(verb.itertext())
        if verb.tag == "Say":
            prosody = verb.find("prosody")
            rate = 1 if prosody is None else float(prosody.get("rate", "100%").rstrip("%")) / 100
            self.leg.hear("speech", text, rate)
            # A whisper is never hurried, since the line takes its length off that of the conversation.
            return speaking_seconds(text) / rate / (1 if self.leg.parent else self.network.speaking_speed)
        if verb.tag == "Play":
            audio = self.network.download(self._address(text))
            self.leg.hear("tty", "TTY tones")
            return len(audio) / _WAV_BYTES_PER_SECOND
        return float(verb.get("length", 1))

    def _gather(self, verb: Element) -> Process[Fetch | None]:
        leg, timeout = self.leg, float(verb.get("timeout", 5))
        seconds = sum(map(self._sound, verb)) + timeout * (
            leg.patience if timeout >= _QUESTION_SECONDS else 1
        )
        leg.listening, leg.wants_many_keys = True, verb.get("numDigits") != "1"
        try:
            yield from self._wait(seconds, for_input=True)
            if not leg.inputs and leg.speaks_until >= self.env.now:
                yield from self._wait(leg.speaks_until - self.env.now + 0.01, for_input=True)
        finally:
            leg.listening, leg.speaks_until = False, 0
        result = leg.inputs.popleft() if leg.inputs else {}
        if "speech" not in verb.get("input", "dtmf") and "SpeechResult" in result:
            result = {}
        if "Digits" in result:
            finish = verb.get("finishOnKey", "#")
            digits = (result["Digits"].partition(finish)[0] if finish else result["Digits"])[
                : int(verb.get("numDigits", 99))
            ]
            result = {"Digits": digits} if digits else {}
        if result or verb.get("actionOnEmptyResult") == "true":
            return self._address(verb.get("action")), result
        return None

    def _dial(self, verb: Element) -> Process[Fetch | None]:
        leg, noun, network = self.leg, verb[0], self.network
        caller_id = verb.get("callerId", leg.from_)
        child = leg.child = Leg(self.env, caller_id, (noun.text or "").strip(), "outbound-dial", parent=leg)
        leg.inputs.clear()
        leg.hear("ringing", "Ringing.")
        bridged = interrupted = False
        try:
            if rules.E164.fullmatch(caller_id) and caller_id in (leg.from_, leg.to, *network.owned_numbers):
                network.ring(child)
            else:
                network.errors.append(f"13214: {caller_id} cannot be a caller ID")
                child.hang_up("failed")
            yield from self._wait(
                int(verb.get("timeout", 30)) + _RING_SLACK_SECONDS, child.picked_up, child.ended
            )
            if child.answered_at is not None:
                yield from self._screen(child, noun)
            if bridged := child.answered_at is not None and not child.is_over:
                leg.peer, child.peer = child, leg
                leg.hear("connected", "Connected.")
                child.hear("connected", "Connected.")
                yield from self._wait(int(verb.get("timeLimit", 14400)), child.ended)
        except InterruptedCallError:
            interrupted = True
        leg.peer = child.peer = None
        child.hang_up("canceled" if interrupted else "no-answer")
        self._report(child, noun, "completed")

        result = {"DialCallStatus": child.status, "DialCallSid": child.sid}
        if child.answered_at is not None:
            result["DialCallDuration"] = str(child.seconds)
        if network.sends_dial_bridged:
            result["DialBridged"] = str(bridged).lower()
        action = verb.get("action")
        if not interrupted:
            return (self._address(action), result) if action else None
        if action and (not leg.is_over or network.sends_dial_result_after_hang_up):
            network.notify(self._address(action), leg, result)
        raise InterruptedCallError

    def _screen(self, child: Leg, noun: Element) -> Process[None]:
        self._report(child, noun, "answered")
        if url := noun.get("amdStatusCallback"):
            self.network.notify(
                self._address(url), child, {"AnsweredBy": "machine_start" if child.machine else "human"}
            )
        if url := noun.get("url"):
            yield from Interpreter(self.network, child, self.fallback_url).run(self._address(url))
            yield from self._wait(0)

    def _report(self, child: Leg, noun: Element, event: str) -> None:
        if (url := noun.get("statusCallback")) and event in noun.get(
            "statusCallbackEvent", "completed"
        ).split():
            self.network.notify(self._address(url), child, {})

    def _wait(self, seconds: float, *events: Event, for_input: bool = False) -> Process[None]:
        legs = [self.leg, self.leg.parent] if self.leg.parent else [self.leg]
        timeout = self.env.timeout(seconds)
        while True:
            if any(leg.is_over or leg.redirect_to for leg in legs):
                raise InterruptedCallError
            if (
                timeout.processed
                or any(event.triggered for event in events)
                or (for_input and self.leg.inputs)
            ):
                return
            yield self.env.any_of([timeout, *events, *(e for leg in legs for e in (leg.ended, leg.nudged))])

    def _address(self, url: str | None) -> str:
        return urljoin(self.url, (url or "").strip())
