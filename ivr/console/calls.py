"""Finding calls, and each call's card."""

from __future__ import annotations

from functools import partial

from flask import Blueprint, request
from flask.typing import ResponseReturnValue

from flows.script.dialogue import Outcome
from ivr.accounts.users import Permission
from ivr.centre import cards
from ivr.centre.centre import Centre
from ivr.centre.ems import assessment
from ivr.centre.ems.documents import Ambulance
from ivr.console.board import render_page
from ivr.console.card import open_card
from ivr.console.context import by_script, done, needs, user
from ivr.errors import NotFoundError, RefusedActionError
from ivr.log import queries
from ivr.log.search import PAGE, Search, search
from ivr.review.period import parse_moment
from ivr.serving.services import SqlDownError, services, the_log
from ivr.store.documents import Call, Request

routes = Blueprint("calls", __name__)


@routes.get("/calls")
@needs(Permission.VIEW)
def page() -> str:
    typed, site = request.args, services().line.files.site
    page = min(max(typed.get("page", 0, type=int), 0), 10_000)
    shown = partial(render_page, "calls.html", outcomes=list(Outcome), page=page, page_size=PAGE)
    try:
        wanted = Search(
            since=parse_moment(site, typed.get("since", "")),
            until=parse_moment(site, typed.get("until", ""), end_of_day=True),
            stage={str(stage): stage for stage in range(4)}.get(typed.get("stage", "")),
            **{name: typed.get(name, "") for name in ("number", "outcome", "call_taker", "words")},
        )
        with the_log() as log:
            return shown(records=search(log, wanted, page))
    except RefusedActionError as error:
        return shown(records=[], problem=str(error))
    except SqlDownError:
        return shown(sql_down=True)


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
    if (linked is None or linked.origin != sid) and store.read(Ambulance, sid) is None:
        with the_log() as log:
            if queries.find_call(log, sid) is None:
                raise NotFoundError("There is no such call.")

    def save_and_take(centre: Centre) -> None:
        live = centre.tx.get(Call, via)
        if live and live.origin == sid and live.taken_by is None:
            cards.take(centre, via, by)
        changed = cards.save(centre, sid, by, request.form, shown)
        if centre.site.uses_ems:
            wanted = "ambulance" in request.form or changed.get("disposition") == cards.AMBULANCE_REQUESTED
            assessment.card_saved(centre, sid, by, changed, wanted)
            if other := request.form.get("same_patient"):
                assessment.same_patient(centre, other, by, cards.saved(centre, sid))

    services().line.run(save_and_take)
    return done("Card saved.", None, **{f"shown_{name}": request.form.get(name, "") for name in cards.ITEMS})
