"""Record each change to a request for an ambulance, and send it to the CAD and the crews."""

from __future__ import annotations

import hashlib
import uuid
from datetime import datetime
from typing import Literal

from pydantic import BaseModel, Field

from flows.ems.relay import Patient, relay
from ivr.cad.delivery import Delivery
from ivr.centre import alarms
from ivr.centre.centre import Centre
from ivr.centre.ems import deliveries
from ivr.centre.ems.documents import Ambulance, Progress
from ivr.errors import ConflictError, NotFoundError, RefusedActionError, required_text
from ivr.store.events import moment

Change = Literal["requested", "updated", "worse", "dispatched", "arrival", "closed"]
LONGEST_REASON = 500
_LONGEST_TEXTED_LINE = 160  # so that all of them fit in the 1,600 characters that Twilio takes


class AmbulanceState(BaseModel):
    """A request as the CAD and the API see it."""

    id: str
    call_sid: str
    status: Progress
    opened_at: datetime
    patient: Patient
    first_name: str
    last_name: str
    relay: list[str] = Field(description="What to tell the crew.")
    category: int | None = Field(description="North Dakota's, if the site uses them.")
    category_confirmed: bool
    priority: int | None = Field(description="At the stage in force. 1 is first, and 0 is no response.")
    care: str | None = Field(description="treat_and_release or alternate_transport, if a person chose it.")
    determinant: str | None
    dispatch_code: str | None
    units: str | None
    goes_first: bool
    dispatch_by: datetime | None
    area: str | None
    asked: str | None
    covered_by: str | None
    unit: str
    incident: str
    dispatched_at: datetime | None
    arrives_at: datetime | None
    closed_because: str
    disposition: str
    destination: str

    @classmethod
    def of(cls, centre: Centre, ambulance: Ambulance) -> AmbulanceState:
        triage, match = centre.site.ems.triage, ambulance.determinant
        same = {name: getattr(ambulance, name) for name in cls.model_fields.keys() & Ambulance.model_fields}
        times = {name: moment(at) for name, at in same.items() if isinstance(at, float)}
        derived = {
            "id": ambulance.label,
            "call_sid": ambulance.id,
            "relay": relay(ambulance.patient),
            "category": ambulance.category if triage else None,
            "category_confirmed": ambulance.confirmed is not None,
            "priority": ambulance.response(care_stage(centre)).priority if triage else None,
            "determinant": match and match.code,
            "dispatch_code": match and match.dispatch_code,
            "units": match and match.units,
            "goes_first": ambulance.goes_first,
        }
        return cls.model_validate(same | times | derived)


class Update(AmbulanceState):
    """The body of the webhook. It is the whole request, so the highest `sequence` is all that counts."""

    format: Literal[1] = 1
    idempotency_key: str
    event: Change
    sequence: int
    at: datetime
    centre: str


def care_stage(centre: Centre) -> int:
    """A stage that is only on trial rations nothing."""
    controls = centre.tx.controls
    return min(controls.stage, 1) if controls.trial else controls.stage


def find(centre: Centre, sid: str, must_be_open: bool = False) -> Ambulance:
    ambulance = centre.tx.get(Ambulance, sid)
    if ambulance is None or (must_be_open and ambulance.status is Progress.ASSESSING):
        raise NotFoundError("No ambulance has been requested on this call.")
    if must_be_open and not ambulance.is_open:
        raise ConflictError(f"{ambulance.label} is closed.")
    return ambulance


def record(
    centre: Centre,
    ambulance: Ambulance,
    by: str,
    action: str,
    change: Change = "updated",
    advice: str = "",
    reason: str = "",
) -> str:
    """Log what somebody did, and pass it on. `advice` is what they went against, which needs a reason."""
    reason = required_text(reason, "the reason", LONGEST_REASON, optional=True)
    if advice and not reason:
        raise RefusedActionError(f"{advice}. To go ahead all the same, give a reason.")
    centre.tx.log("ambulance_action", ambulance.id, by=by, action=action, advice=advice, reason=reason)
    if ambulance.status is not Progress.ASSESSING:
        _publish(centre, ambulance, change)
    return action


def _publish(centre: Centre, ambulance: Ambulance, change: Change) -> None:
    state = AmbulanceState.of(centre, ambulance)
    digest = hashlib.sha256(state.model_dump_json().encode()).hexdigest()[:16]
    if digest == ambulance.last_sent:
        return
    ambulance.last_sent, ambulance.sequence = digest, ambulance.sequence + 1
    update = Update(
        **dict(state),
        idempotency_key=uuid.uuid4().hex,
        event=change,
        sequence=ambulance.sequence,
        at=moment(centre.now),
        centre=centre.site.name,
    )
    centre.tx.log(
        "ambulance_updated", ambulance.id, **update.model_dump(mode="json", exclude={"at", "relay"})
    )
    if ambulance.is_open or change == "closed":  # what is added after that is for the log alone
        _send(centre, ambulance, update)


def _send(centre: Centre, ambulance: Ambulance, update: Update) -> None:
    cad = centre.site.cad
    subject = f"Ambulance {update.id}, update {update.sequence}: {update.event}"
    if cad.url:
        delivery = Delivery(
            id=update.idempotency_key,
            subject=subject,
            body=update.model_dump_json(),
            origin=ambulance.id,
            after=ambulance.last_delivery,
            made_at=centre.now,
            send_at=centre.now,
        )
        ambulance.last_delivery = centre.tx.put(delivery).id
    lines = [f"{centre.site.name}. {subject}", *_summary(update), *update.relay]
    deliveries.email(centre, cad.emails, subject, "\n".join(lines), ambulance.id)
    ambulance.last_texted = update.sequence
    for number in cad.texts:
        short = (
            line if len(line) <= _LONGEST_TEXTED_LINE else f"{line[: _LONGEST_TEXTED_LINE - 3]}..."
            for line in lines
        )
        alarms.send_text(centre, number, "\n".join(short), ambulance.id).update = update.sequence


def _summary(update: Update) -> list[str]:
    if update.status is Progress.CLOSED:
        return [f"CLOSED: {update.closed_because}"]
    unconfirmed = "" if update.category_confirmed else " (not confirmed)"
    parts = [
        update.category and f"Category {update.category}{unconfirmed}, priority {update.priority}",
        update.determinant and f"{update.determinant} {update.dispatch_code}",
        update.dispatch_by and "held for the first-due unit",
        update.care and update.care.replace("_", " "),
        update.asked and f"{update.asked} has been asked",
        update.dispatched_at and f"dispatched {update.covered_by or update.unit}".strip(),
    ]
    return ["; ".join(str(part) for part in parts if part)] if any(parts) else []
