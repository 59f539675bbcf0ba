"""`surgeline holds`."""

from __future__ import annotations

import click

from ivr.centre import desk, requests
from ivr.cli.access import echo, echo_table, local_time, not_blank, open_line
from ivr.reading import phone
from ivr.store import keys
from ivr.store.documents import Request, Status

_by = click.option("--by", metavar="NAME", required=True, callback=not_blank, help="Who is doing this.")


@click.group(invoke_without_command=True)
@click.pass_context
def holds(context: click.Context) -> None:
    """List and close held requests and staff tasks."""
    if context.invoked_subcommand is None:
        context.invoke(list_open)


@holds.command("list")
def list_open() -> None:
    """List everyone who is owed a call, oldest first."""
    with open_line() as line:
        found = line.store.read_all(Request, keys.OPEN_REQUESTS)
    if not found:
        echo("No held requests or staff tasks.")
        return
    rows = [
        (
            request.id,
            local_time(request.opened_at, "%b %d %H:%M"),
            phone.printed(request.number) if request.number else "no number",
            request.priority,
            _state(request),
            "; ".join(filter(None, (request.dialogue.reason, request.dialogue.address))),
            request.origin,
        )
        for request in found
    ]
    echo_table([("ID", "OPENED", "NUMBER", "PRIORITY", "STATE", "ABOUT", "CALL"), *rows])


def _state(request: Request) -> str:
    state = {
        Status.TASK: f"STAFF TASK: {request.task}",
        Status.DISPATCHED: "dispatched",
        Status.REACHED: "answered, not yet closed",
    }.get(request.status, "held" if request.kind == "held" else "dropped, calling back")
    state += ", on a call now" * bool(request.on_calls)
    state += f", claimed by {request.claimed_by}" * bool(request.claimed_by)
    if request.overdue:
        return f"{state}, PAST ITS LIMIT"
    return f"{state}, limit {local_time(request.limit_at, '%H:%M')}" if request.limit_at else state


@holds.command()
@click.argument("id")
@_by
@click.option("--reason", metavar="TEXT", required=True, callback=not_blank, help="How it was dealt with.")
def close(id: str, by: str, reason: str) -> None:
    """Close a request. The line then stops calling back about it."""
    with open_line() as line:
        line.run(lambda centre: desk.close(centre, id, by, reason))
    echo(f"Closed {id.upper()}.")


@holds.command()
@click.argument("id")
@_by
def acknowledge(id: str, by: str) -> None:
    """Silence a request's alarm, and leave it open."""
    with open_line() as line:
        had_alarm = line.run(lambda centre: requests.acknowledge(centre, desk.find(centre, id), by))
    echo(f"Acknowledged {id.upper()}. It is still open." if had_alarm else f"{id.upper()} has no alarm.")
