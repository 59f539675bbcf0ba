"""What a reviewer records about a call. Each is an event in the log, written straight to SQL."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass

from ivr.errors import ConflictError, NotFoundError, RefusedActionError, required_text
from ivr.log import summaries
from ivr.log.archive import append
from ivr.log.database import Database
from ivr.log.record import CallRecord
from ivr.store.events import Event

# The six variables of Maine's section III.4.C.
VARIABLES = {
    "all_caller_questions": "All-caller questions asked",
    "protocol": "Right protocol chosen",
    "complaint_questions": "Complaint-specific questions asked",
    "priority": "Right priority given",
    "pre_arrival": "Pre-arrival instructions given",
    "post_dispatch": "Post-dispatch instructions given",
}
SCORES = ("met", "not met", "not applicable")
TRIAGE = ("right", "under-triaged", "over-triaged", "cannot tell")
_LONGEST = 5000


@dataclass(frozen=True)
class Reviewer:
    database: Database
    name: str
    now: float

    def review(self, sid: str, form: Mapping[str, str]) -> None:
        def check(record: CallRecord) -> dict[str, object]:
            self._not_their_own(record)
            if record.outcome is None:
                raise ConflictError("This call is still in the script.")
            scores = {name: _one_of(form, name, label, SCORES) for name, label in VARIABLES.items()}
            triage = _one_of(form, "triage", "The triage", TRIAGE)
            deviates = "not met" in scores.values() or triage.endswith("triaged")
            sent_as_urgent = record.priority in (1, 2) or record.outcome == "crisis"
            if triage == ("under-triaged" if sent_as_urgent else "over-triaged"):
                treated = (
                    "treated this call as urgent" if sent_as_urgent else "did not treat this call as urgent"
                )
                raise RefusedActionError(
                    f"The line {treated}, so it cannot be {triage}. Score its priority instead."
                )
            return {
                "scores": scores,
                "triage": triage,
                "was_urgent": {"right": sent_as_urgent, "under-triaged": True, "over-triaged": False}.get(
                    triage
                ),
                "notes": required_text(
                    form.get("notes", ""), "a note on what went wrong", _LONGEST, optional=not deviates
                ),
                "good_work": required_text(
                    form.get("good_work", ""), "the note of good work", _LONGEST, optional=True
                ),
                "deviates": deviates,
            }

        self._record(sid, "reviewed", check)

    def follow_up(self, sid: str, text: str) -> None:
        def check(record: CallRecord) -> dict[str, object]:
            self._not_their_own(record)
            if not record.open_deviation:
                raise ConflictError("This call has no open deviation.")
            return {"text": required_text(text, "what was done about it", _LONGEST)}

        self._record(sid, "followed_up", check)

    def add_feedback(self, sid: str, service: str, text: str) -> None:
        data = {
            "service": required_text(service, "the service's name", 200),
            "text": required_text(text, "the feedback", _LONGEST),
        }
        self._record(sid, "feedback_added", lambda _: data)

    def answer_feedback(self, sid: str, number: int, text: str) -> None:
        def check(record: CallRecord) -> dict[str, object]:
            if not 0 <= number < len(record.feedback) or record.feedback[number].answer:
                raise ConflictError("That feedback is not open.")
            return {"number": number, "text": required_text(text, "the answer", _LONGEST)}

        self._record(sid, "feedback_answered", check)

    def set_legal_hold(self, sid: str, on: bool, reason: str) -> None:
        def check(record: CallRecord) -> dict[str, object]:
            if not on and record.legal_hold is None:
                raise ConflictError("This call is not under legal hold.")
            return {"on": on, "reason": required_text(reason, "a reason", _LONGEST)}

        self._record(sid, "legal_hold", check)

    def _not_their_own(self, record: CallRecord) -> None:
        if self.name in record.handled_by:
            raise RefusedActionError("You handled this call, so someone else must review it.")

    def _record(self, sid: str, kind: str, check: Callable[[CallRecord], Mapping[str, object]]) -> None:
        with self.database.writing() as connection:
            if not (record := summaries.load(connection, [sid]).get(sid)):
                raise NotFoundError(f"{sid}: no call in the log has this id.")
            append(
                connection, [Event(at=self.now, kind=kind, call=sid, data={"by": self.name, **check(record)})]
            )


def _one_of(form: Mapping[str, str], name: str, label: str, choices: tuple[str, ...]) -> str:
    if form.get(name) not in choices:
        raise RefusedActionError(f"{label}: choose {', '.join(choices[:-1])} or {choices[-1]}.")
    return form[name]
