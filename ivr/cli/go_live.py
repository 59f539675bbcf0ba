"""`surgeline check` and `surgeline twilio`."""

from __future__ import annotations

import re

import click

from ivr.cli.access import echo, find_settings
from ivr.errors import SetupError
from ivr.settings import Settings
from ivr.site.files import SiteFiles


@click.command()
def check() -> None:
    """Test this installation, and say how to mend each fault. It places no call."""
    from ivr.go_live import checks

    verdicts = []
    for finding in checks.check(_real_settings()):
        verdicts.append(finding.verdict)
        label = finding.verdict.upper() if finding.verdict == "fault" else finding.verdict
        echo(f"{label:<8} {finding.subject:<11} " + finding.detail.replace("\n", "\n" + " " * 21))
        if finding.mend:
            echo(" " * 21 + finding.mend)
    echo(f"\nFaults: {verdicts.count('fault')}. Warnings: {verdicts.count('warning')}.")
    if "fault" in verdicts:
        click.get_current_context().exit(1)


@click.group()
def twilio() -> None:
    """Set up the Twilio number."""


@twilio.command()
@click.option("--fallback-url", metavar="URL", help="Where `surgeline twilio fallback` is hosted.")
@click.option("--yes", "-y", is_flag=True, help="Do not ask first.")
def connect(fallback_url: str | None, yes: bool) -> None:
    """Point the number's voice, status and fallback addresses at this line."""
    from ivr.carrier.telephone import Telephone, TwilioError
    from ivr.go_live import checks, number

    if fallback_url and not re.fullmatch(r"https://[\w-]+(\.[\w-]+)+(:[0-9]+)?(/\S*)?", fallback_url):
        raise click.BadParameter(
            "write it like https://handler.twilio.com/twiml/EH...", param_hint="--fallback-url"
        )
    settings = _real_settings()
    settings.require_twilio()
    caller_id, telephone = SiteFiles(settings.home).site.caller_id, Telephone(settings)
    try:
        telephone.account()  # this names a bad token, which listing the numbers does not
        if (found := telephone.number(caller_id)) is None:
            raise SetupError(
                f"{caller_id} is not this account's. Set caller_id in site.toml to one of its numbers."
            )
        sid, current = found
        if not (
            changes := number.changes(current, number.wanted(settings.public_url, current, fallback_url))
        ):
            echo(f"{caller_id} is already connected.")
            return
        for name, value in changes.items():
            echo(f"{name}\n  now: {current.get(name) or '(none)'}\n  new: {value or '(none)'}")
        if "voice_fallback_url" not in changes:
            echo(f"The fallback stays {current['voice_fallback_url']}. Check that it rings your staff.")
        if not yes:
            click.confirm(f"Calls to {caller_id} will come to this line at once. Change it?", abort=True)
        telephone.configure(sid, changes)
    except TwilioError as error:
        raise SetupError(f"Twilio did not take the request ({error}). {checks.twilio_mend(error)}") from None
    echo("Connected. Now run `surgeline check`, and ring the number.")


@twilio.command()
def fallback() -> None:
    """Print TwiML to host at Twilio, which rings staff when this machine is down."""
    from ivr.go_live.number import fallback_twiml

    files = SiteFiles(find_settings().home)
    if files.problems:
        raise SetupError("\n".join(files.problems))
    click.echo(fallback_twiml(files.site, files.protocol.wording))


def _real_settings() -> Settings:
    settings = find_settings(quietly=True)
    if settings.home.is_demo:
        raise SetupError(
            "This is the demo, which has no real number. Set SURGELINE_HOME to the centre's folder."
        )
    return settings
