"""The live board, and the banner that every page carries."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from flask import Blueprint, render_template, request, session
from flask.typing import ResponseReturnValue

from ivr.accounts.users import Permission
from ivr.centre import desk, views
from ivr.centre.board import ROWS, Board, read_board
from ivr.console.context import ANY_POSITION, done, needs, user
from ivr.errors import NotFoundError
from ivr.serving.services import services
from ivr.store import keys
from ivr.store.documents import Alarm

routes = Blueprint("board", __name__)


def current(everything: bool = False) -> Board:
    rows = 0 if everything else ROWS
    return services().cache.get(("board", rows), lambda: read_board(services().line, rows))


def render_page(template: str, **values: Any) -> str:
    return render_template(template, **{"board": current()} | values)


def shared(name: str, render: Callable[[], str]) -> str:
    """A live part, rendered once for everyone in a role. It must hold nothing of one user's."""
    return services().cache.get((name, user().role), render)


@routes.get("", strict_slashes=False)
@needs(Permission.VIEW)
def page() -> str:
    everything = "all" in request.args
    unfinished = views.unfinished(services().line, user().id)
    return render_page("board.html", board=current(everything), everything=everything, unfinished=unfinished)


@routes.get("/live/board")
@needs(Permission.VIEW)
def live() -> str:
    everything = "all" in request.args
    return shared(
        f"board {everything}",
        lambda: render_template("board_live.html", board=current(everything), everything=everything),
    )


@routes.get("/live/banner")
@needs(Permission.VIEW)
def banner() -> str:
    return shared("banner", lambda: render_page("banner.html"))


@routes.post("/alarms/acknowledge")
@needs(Permission.SUPERVISE)
def acknowledge() -> ResponseReturnValue:
    """One alarm, or all that had been raised when the board was drawn."""
    by, alarm, until = user().id, request.form.get("alarm"), request.form.get("until", type=float)
    line = services().line
    standing = [] if alarm else line.store.read_all(Alarm, keys.ALARMS)
    ids = [alarm] if alarm else [one.id for one in standing if one.raised_at <= (until or 0) + 0.001]
    count = sum(line.run(partial(desk.acknowledge, id=id, by=by)) for id in ids)
    return done(f"Acknowledged {count} alarm{'s' * (count != 1)}." if count else "Already acknowledged.")


@routes.post("/position")
@needs(Permission.HANDLE)
def choose_position() -> ResponseReturnValue:
    chosen = request.form.get("position", "")
    if chosen not in ("", ANY_POSITION, *(d.name for d in services().line.files.site.destination)):
        raise NotFoundError("There is no such position.")
    session["position"] = chosen
    where = "any position" if chosen == ANY_POSITION else chosen
    return done(f"Cards open here for calls to {where}." if chosen else "Cards will not open by themselves.")
