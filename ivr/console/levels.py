"""The board's EMS actions: unit figures, the level's checklist, and the emergency rule."""

from __future__ import annotations

from flask import Blueprint, request
from flask.typing import ResponseReturnValue

from ivr.accounts.users import Permission
from ivr.centre import controls, levels
from ivr.console.context import change, needs

routes = Blueprint("levels", __name__)


@routes.post("/levels")
@needs(Permission.HANDLE)
def report() -> ResponseReturnValue:
    figures, out_of_service = levels.typed_figures(request.form), request.form.get("out_of_service", "")
    return change(lambda centre, by: levels.report(centre, by, figures, out_of_service))


@routes.post("/levels/action")
@needs(Permission.HANDLE)
def tick() -> ResponseReturnValue:
    return change(lambda centre, by: levels.tick(centre, by, *_switched()))


@routes.post("/levels/station")
@needs(Permission.SUPERVISE)
def station() -> ResponseReturnValue:
    return change(lambda centre, by: levels.set_station(centre, by, *_switched()))


@routes.post("/emergency-rule")
@needs(Permission.HANDLE)
def emergency_rule() -> ResponseReturnValue:
    return change(lambda centre, by: controls.set_emergency_rule(centre, by, "on" in request.form))


def _switched() -> tuple[str, bool]:
    """A button named "on" or "off" carries what it switches as its value."""
    return request.form.get("on") or request.form.get("off", ""), "on" in request.form
