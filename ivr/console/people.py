"""The users, for an admin."""

from __future__ import annotations

from flask import Blueprint, request, url_for
from flask.typing import ResponseReturnValue

from ivr.accounts import users
from ivr.accounts.users import Permission, User
from ivr.console.board import render_page
from ivr.console.context import done, needs, user
from ivr.errors import RefusedActionError
from ivr.serving.services import services
from ivr.store import keys

routes = Blueprint("people", __name__)


@routes.get("/people")
@needs(Permission.ADMINISTER)
def page() -> str:
    return render_page("people.html", users=services().line.store.read_all(User, keys.USERS))


@routes.post("/people")
@needs(Permission.ADMINISTER)
def change() -> ResponseReturnValue:
    name, disabled, by = request.form.get("name", ""), request.form.get("on") != "yes", user().id
    if users.canonical(name) == by:
        raise RefusedActionError("You cannot disable yourself. Ask another admin.")
    services().line.store.transact(lambda tx: users.set_disabled(tx, name, disabled, by))
    return done(
        f"{name} is {'disabled and signed out' if disabled else 'enabled'}.", go=url_for("people.page")
    )
