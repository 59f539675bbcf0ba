"""The `surgeline` command."""

from __future__ import annotations

import os
from typing import Any

import click

from ivr.cli import (
    accounts,
    calls,
    drill,
    ems,
    go_live,
    holds,
    log,
    phone,
    review,
    running,
    stage,
    tables,
    understand,
)
from ivr.errors import RefusedActionError, SetupError


class _Surgeline(click.Group):
    def invoke(self, ctx: click.Context) -> Any:
        os.umask(0o077)  # whatever is written holds callers' words, or numbers that ring staff
        try:
            return super().invoke(ctx)
        except (SetupError, RefusedActionError) as error:
            click.echo(str(error), err=True)
            ctx.exit(1)


@click.group(cls=_Surgeline, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="surgeline")
def main() -> None:
    """A phone triage line for 911 centres in a surge. To try it, run `surgeline demo`."""


for _command in (
    running.demo,
    drill.drill,
    running.init,
    go_live.check,
    go_live.twilio,
    running.serve,
    running.web,
    running.worker,
    phone.call,
    stage.stage,
    holds.holds,
    calls.calls,
    tables.codes,
    tables.resources,
    ems.levels,
    ems.ems,
    review.report,
    review.review,
    review.protocol,
    log.log,
    log.backup,
    log.restore,
    understand.understand,
    understand.model,
    accounts.users,
    accounts.tokens,
):
    main.add_command(_command)
