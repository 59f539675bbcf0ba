"""`surgeline calls`."""

from __future__ import annotations

import io
import sys

import click

from ivr.cli.access import echo, echo_table, local_time, open_database
from ivr.errors import SetupError
from ivr.log import export as formats
from ivr.log.timeline import describe


@click.group(invoke_without_command=True)
@click.pass_context
def calls(context: click.Context) -> None:
    """Read the call log."""
    if context.invoked_subcommand is None:
        context.invoke(list_latest)


@calls.command("list")
def list_latest() -> None:
    """List the twenty latest calls."""
    from ivr.log import queries

    with open_database() as database, database.reading() as connection:
        records = queries.latest_calls(connection, 20)
    if not records:
        echo("No calls yet.")
        return
    rows = [
        (
            r.call_sid,
            local_time(r.started_at.timestamp()),
            r.presented,
            r.stage,
            r.outcome or "in progress",
            r.reason,
        )
        for r in reversed(records)
    ]
    echo_table([("CALL", "STARTED", "FROM", "STAGE", "OUTCOME", "REASON"), *rows])


@calls.command()
@click.argument("sid")
def show(sid: str) -> None:
    """Show everything that happened on a call and its callbacks."""
    from ivr.log import queries

    with open_database() as database, database.reading() as connection:
        record = queries.find_call(connection, sid.strip())
        if record is None:
            raise SetupError(
                f"{sid}: no call in the log has this id. `surgeline calls list` shows the latest."
            )
        events = queries.events_of(connection, record.call_sid)
    echo(f"{record.call_sid} from {record.presented} at {local_time(record.started_at.timestamp())}")
    echo(f"Outcome: {record.outcome} ({record.reason})\n" if record.outcome else "In progress\n")
    for event in events:
        echo(
            f"{local_time(event.at, '%H:%M:%S')}  {'  callback: ' if event.callback else ''}{describe(event)}"
        )


@calls.command()
@click.option("--format", "format_", type=click.Choice(["jsonl", "csv"]), default="jsonl", show_default=True)
def export(format_: str) -> None:
    """Write every call to standard output, oldest first."""
    from ivr.log import queries

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8", newline="")
    write = formats.write_csv if format_ == "csv" else formats.write_jsonl
    with open_database() as database, database.reading() as connection:
        write(queries.all_calls(connection), sys.stdout)
