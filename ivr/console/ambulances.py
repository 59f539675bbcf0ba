"""The ambulance panel on a call's card, and its actions."""

from __future__ import annotations

import re

from flask import Blueprint, request
from flask.typing import ResponseReturnValue

from flows.ems.patterns import Scene
from ivr.accounts.users import Permission
from ivr.centre.centre import Centre
from ivr.centre.ems import arrival, assessment, cover, dispatching
from ivr.console.ambulance_panel import read_panel
from ivr.console.board import render_page
from ivr.console.context import change, needs, number_in
from ivr.errors import NotFoundError, RefusedActionError
from ivr.serving.services import services

routes = Blueprint("ambulances", __name__)


@routes.get("/live/ambulances/<sid>")
@needs(Permission.VIEW)
def panel(sid: str) -> str:
    return render_page(
        "ambulance_panel.html", sid=sid, panel=services().line.run(lambda c: read_panel(c, sid))
    )


@routes.post("/ambulances/<sid>/<action>")
@needs(Permission.HANDLE)
def act(sid: str, action: str) -> ResponseReturnValue:
    return change(lambda centre, by: _carry_out(action, centre, sid, by))


def _carry_out(action: str, centre: Centre, sid: str, by: str) -> str:
    on, reason = (centre, sid, by), _text("reason")
    match action:
        case "category":
            return assessment.confirm_category(*on, number_in("category"), _yes_or_no("child"), reason)
        case "priority":
            priority = number_in("priority") if _text("priority") else None
            return assessment.override_priority(*on, priority, reason)
        case "care":
            return assessment.choose_care(*on, _text("checklist"), request.form.getlist("ticked"), reason)
        case "determinant":
            return assessment.enter_determinant(*on, _text("code"))
        case "scene":
            return assessment.describe_scene(*on, _scene())
        case "patient":
            return assessment.describe_patient(
                *on, _text("first_name"), _text("last_name"), _yes_or_no("cough")
            )
        case "discreet":
            return assessment.set_discreet(*on, _text("on") == "yes")
        case "worse":
            return assessment.report_worse(*on, _text("change"))
        case "area":
            return cover.set_area(*on, _text("area"))
        case "ask":
            return cover.ask(*on, _text("provider"), reason)
        case "confirmed":
            if (minutes := _minutes()) is None:
                raise RefusedActionError("A confirmation needs their arrival time.")
            return cover.confirmed(*on, minutes)
        case "declined":
            return cover.declined(*on)
        case "hold":
            return dispatching.hold(*on, reason)
        case "dispatch":
            return dispatching.dispatch(*on, unit=_text("unit"), minutes=_minutes(), reason=reason)
        case "recall":
            return dispatching.recall(*on)
        case "told":
            return arrival.told(*on)
        case "close":
            return dispatching.close(*on, reason)
    raise NotFoundError("There is no such action.")


def _text(name: str) -> str:
    return request.form.get(name, "").strip()


def _yes_or_no(name: str) -> bool | None:
    return {"yes": True, "no": False}.get(_text(name))


def _minutes(name: str = "minutes") -> float | None:
    if not re.fullmatch(r"([0-9]{1,3}(\.[0-9]{1,2})?)?", _text(name)):
        raise RefusedActionError("Give the time as a number of minutes.")
    return float(_text(name)) if _text(name) else None


def _scene() -> Scene:
    return Scene(
        unit_at_hand="unit_at_hand" in request.form,
        highway="highway" in request.form,
        als_transport_minutes=_minutes("als_transport_minutes"),
        paramedic_engine_minutes=_minutes("paramedic_engine_minutes"),
    )
