"""Recent calls, and each call's card."""

from __future__ import annotations

from flask import Blueprint, request
from flask.typing import ResponseReturnValue

from ivr.accounts.users import Permission
from ivr.console.board import render_page
from ivr.console.card import open_card
from ivr.console.context import SqlDownError, by_script, done, needs, services, the_log, user
from ivr.errors import NotFoundError
from ivr.log import queries
from ivr.routing import cards
from ivr.routing.centre import Centre
from ivr.store.documents import Call, Request

routes = Blueprint("calls", __name__)


@routes.get("/calls")
@needs(Permission.VIEW)
def page() -> str:
    try:
        with the_log() as log:
            return render_page("calls.html", records=queries.latest_calls(log, 100))
    except SqlDownError:
        return render_page("calls.html", sql_down=True)


@routes.get("/calls/<sid>")
@needs(Permission.VIEW)
def card(sid: str) -> str:
    view = open_card(sid, request.args.get("via"), user().id)
    return render_page("card.html" if by_script() else "card_page.html", card=view, items=cards.ITEMS)


@routes.post("/calls/<id>/take")
@needs(Permission.HANDLE)
def take(id: str) -> ResponseReturnValue:
    services().line.run(lambda centre: cards.take(centre, id, user().id))
    return done("This call is yours.")


@routes.post("/calls/<sid>")
@needs(Permission.HANDLE)
def save(sid: str) -> ResponseReturnValue:
    by, via = user().id, request.form.get("via") or sid
    shown = {name: request.form.get(f"shown_{name}", "") for name in cards.ITEMS}
    store = services().line.store
    linked = store.read(Call, sid) or store.read(Call, via) or store.read(Request, via)
    if linked is None or linked.origin != sid:
        with the_log() as log:
            if queries.find_call(log, sid) is None:
                raise NotFoundError("There is no such call.")

    def save_and_take(centre: Centre) -> None:
        live = centre.tx.get(Call, via)
        if live and live.origin == sid and live.taken_by is None:
            cards.take(centre, via, by)
        cards.save(centre, sid, by, request.form, shown)

    services().line.run(save_and_take)
    return done("Card saved.", None, **{f"shown_{name}": request.form.get(name, "") for name in cards.ITEMS})
