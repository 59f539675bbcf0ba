"""Running the centre: destinations, resources, areas, the notice and trial mode."""

from __future__ import annotations

from flask import Blueprint, render_template, request
from flask.typing import ResponseReturnValue

from ivr.accounts.users import Permission
from ivr.centre import controls
from ivr.console.board import current
from ivr.console.context import change, needs, number_in
from ivr.serving.services import services

routes = Blueprint("centre", __name__)
_SWITCHES = {"closed": controls.set_closed, "cough": controls.set_cough_screen, "trial": controls.set_trial}


@routes.get("/centre", defaults={"template": "centre.html"})
@routes.get("/live/centre", defaults={"template": "centre_live.html"}, endpoint="live")
@needs(Permission.SUPERVISE)
def page(template: str) -> str:
    site, on_file, settings = services().line.run(lambda c: (c.site, c.site_on_file, c.tx.controls))
    return render_template(template, board=current(), site=site, on_file=on_file, controls=settings)


@routes.post(f"/centre/<any({','.join(_SWITCHES)}):name>")
@needs(Permission.SUPERVISE)
def switch(name: str) -> ResponseReturnValue:
    return change(lambda centre, by: _SWITCHES[name](centre, by, _on()))


@routes.post("/centre/destination")
@needs(Permission.SUPERVISE)
def destination() -> ResponseReturnValue:
    name = request.form.get("name", "")
    if "on" in request.form:
        return change(lambda centre, by: controls.set_destination(centre, by, name, is_open=_on()))
    capacity = number_in("capacity") if request.form.get("capacity") else None
    return change(lambda centre, by: controls.set_destination(centre, by, name, capacity=capacity))


@routes.post("/centre/resource")
@needs(Permission.SUPERVISE)
def resource() -> ResponseReturnValue:
    return change(lambda centre, by: controls.set_resource(centre, by, request.form.get("topic", ""), _on()))


@routes.post("/centre/area")
@needs(Permission.SUPERVISE)
def area() -> ResponseReturnValue:
    return change(lambda centre, by: controls.set_area(centre, by, request.form.get("name", ""), _on()))


@routes.post("/centre/notice")
@needs(Permission.SUPERVISE)
def notice() -> ResponseReturnValue:
    if "withdraw" in request.form:
        return change(controls.clear_notice)
    minutes = number_in("minutes")
    return change(lambda centre, by: controls.set_notice(centre, by, request.form, minutes))


def _on() -> bool:
    return request.form.get("on") == "yes"
