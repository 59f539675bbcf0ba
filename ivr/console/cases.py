"""A case's findings, its locations and the other cases from its number."""

from __future__ import annotations

from flask import Blueprint, render_template, request, url_for
from flask.typing import ResponseReturnValue

from flows.case.events.desk import MarkSafe, PickLocation
from ivr.accounts.users import Permission
from ivr.centre import cases, desk, handing_back, views
from ivr.centre.centre import Centre
from ivr.console.board import render_page
from ivr.console.case_panel import CasePanel, read_case
from ivr.console.context import done, needs, number_in, user
from ivr.serving.services import services

routes = Blueprint("cases", __name__)


@routes.get("/live/cases/<id>")
@needs(Permission.VIEW)
def panel(id: str) -> str:
    def read(centre: Centre) -> CasePanel | None:
        case, stage = cases.read(centre, id), request.args.get("stage", centre.stage, type=int)
        return read_case(centre, case, stage) if case else None

    found = services().line.run(read)
    return render_page("case_live.html", panel=found) if found else ""


@routes.get("/live/unfinished")
@needs(Permission.HANDLE)
def unfinished() -> str:
    return render_template("unfinished.html", unfinished=views.unfinished(services().line, user().id))


@routes.post("/cases/<id>/withdraw")
@needs(Permission.HANDLE)
def withdraw(id: str) -> ResponseReturnValue:
    finding, reason = number_in("finding"), request.form.get("reason", "")
    services().line.run(lambda centre: desk.withdraw(centre, id, user().id, finding, reason))
    return done("The finding is withdrawn.")


@routes.post("/cases/<id>/location")
@needs(Permission.HANDLE)
def pick_location(id: str) -> ResponseReturnValue:
    services().line.run(lambda centre: desk.act(centre, id, PickLocation(user().id, number_in("location"))))
    return done("That location is now in use.")


@routes.post("/cases/<id>/safe")
@needs(Permission.HANDLE)
def mark_safe(id: str) -> ResponseReturnValue:
    safe = request.form.get("safe") == "yes"
    services().line.run(lambda centre: desk.act(centre, id, MarkSafe(user().id, safe)))
    return done("The line may ring this caller." if safe else "The line will not ring or text this caller.")


@routes.post("/cases/<id>/hand-back")
@needs(Permission.HANDLE)
def hand_back(id: str) -> ResponseReturnValue:
    by, to, supervising = user().id, request.form.get("to", ""), user().role.may(Permission.SUPERVISE)
    return done(services().line.run(lambda centre: handing_back.hand_back(centre, id, by, to, supervising)))


@routes.post("/cases/<id>/park")
@needs(Permission.HANDLE)
def park(id: str) -> ResponseReturnValue:
    by, supervising = user().id, user().role.may(Permission.SUPERVISE)
    return done(services().line.run(lambda centre: handing_back.park(centre, id, by, supervising)))


@routes.post("/cases/<id>/join")
@needs(Permission.HANDLE)
def join(id: str) -> ResponseReturnValue:
    stays = services().line.run(
        lambda centre: desk.join(centre, id, request.form.get("other", ""), user().id)
    )
    return done("The two cases are now one.", go=url_for("calls.card", sid=stays))
