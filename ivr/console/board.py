"""The live board, and the banner that every page carries."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

from flask import Blueprint, render_template, request, session
from flask.typing import ResponseReturnValue

from ivr.accounts.users import Permission
from ivr.centre import alarms
from ivr.centre.board import ROWS, Board, read_board
from ivr.centre.centre import Centre
from ivr.console.context import ANY_POSITION, done, needs, user
from ivr.errors import NotFoundError
from ivr.serving.services import services
from ivr.store import keys

routes = Blueprint("board", __name__)
_ALL_ROWS = 1000


def current(everything: bool = False) -> Board:
    rows = _ALL_ROWS if everything else ROWS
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
    return render_page("board.html", board=current(everything), everything=everything)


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

    def acknowledge_them(centre: Centre) -> int:
        ids = [alarm] if alarm else centre.tx.members(keys.ALARMS, 200, up_to=(until or 0) + 0.001)
        return sum(alarms.acknowledge(centre, id, by) for id in ids)

    count = services().line.run(acknowledge_them)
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
