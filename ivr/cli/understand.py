"""`surgeline understand` and `surgeline model`."""

from __future__ import annotations

import json
import sys
from pathlib import Path

import click

from flows.script.protocol import standard_protocol
from flows.understanding.language import FIRST, languages
from flows.understanding.reading import Reading
from flows.understanding.signs import Sign
from ivr.cli.access import echo, echo_table
from ivr.errors import SetupError
from ivr.model import files, scoring
from ivr.model.labelled import read_labelled
from ivr.model.loading import Model, load_model
from ivr.settings import from_environment

_SERVICES = {Sign.WANTS_POLICE_OR_FIRE: "police_or_fire", Sign.WANTS_AMBULANCE: "ambulance"}
_FATES = {
    "person": "goes to a person at once",
    "crisis line": "goes to the crisis line",
    "referral": "is asked whether anyone is hurt, then offered a referral",
    "misdial": "is asked whether anyone is hurt, then thanked",
    "menu": "is asked whether anyone is hurt, then given the menu",
    "asked again": "is asked again",
    "next question": "goes on through the script",
}


@click.command()
@click.argument("text", required=False)
@click.option(
    "--file", "path", type=click.Path(path_type=Path), help="Score a CSV with text and label columns."
)
@click.option(
    "--question", default="help", show_default=True, help="The id of the question that TEXT answers."
)
@click.option("--language", type=click.Choice(list(languages())), default=FIRST, show_default=True)
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
def understand(text: str | None, path: Path | None, question: str, language: str, as_json: bool) -> None:
    """Show how the line would read TEXT, or score it against labelled calls."""
    if path and text is None:
        _score(path, as_json)
        return
    if text is None or path:
        raise click.UsageError('Give either "TEXT" or --file.')
    if question not in standard_protocol().script.question:
        raise click.BadParameter(
            f"use one of {', '.join(standard_protocol().script.question)}", param_hint="--question"
        )
    played = scoring.play(text, _model(), question, language)
    reading = played.reading
    found = _found(reading, text)
    if as_json:
        result = {"then": played.fate, "priority": played.priority}
        echo(json.dumps(result | reading.model_dump(mode="json") | found))
        return
    meaning = "routine" if reading.topic and reading.meaning == "given" else reading.meaning
    echo(f"Read as:     {', '.join(filter(None, (meaning, found['reason'] or reading.topic)))}")
    echo(f"Decided by:  {_grounds(reading)}")
    if reading.model:
        echo(f"Model:       {reading.model}")
    echo(f"The caller {_FATES[played.fate]}{f', at priority {played.priority}' if played.priority else ''}.")


def _found(reading: Reading, text: str) -> dict[str, str | None]:
    gravest = next((sign for sign in reading.signs if sign.priority), None)
    services = (name for sign, name in _SERVICES.items() if sign in reading.signs)
    return {
        "reason": gravest.words if gravest else "",
        "aid": gravest.aid if gravest else None,
        "service": next(services, None),
        "value": text if reading.names_place else reading.value,
    }


def _score(path: Path, as_json: bool) -> None:
    rows = read_labelled(path)
    if not rows:
        raise SetupError(f"{path.name} has headings but no rows.")
    model = _model()
    with click.progressbar(rows, file=sys.stderr, hidden=not sys.stderr.isatty()) as progress:
        results = [
            scoring.Result(row, scoring.play(row.text, model, row.question, row.language)) for row in progress
        ]
    measures = scoring.measure(results)
    misses = sorted(((result.miss, result) for result in results if result.miss), key=lambda pair: pair[0][0])
    if as_json:
        listed = [{"row": r.row.number, "text": r.row.text, "miss": what} for (_, what), r in misses]
        counts = {name: {"count": count, "of": total} for name, (count, total) in measures.items()}
        echo(json.dumps({"rows": len(rows), "measures": counts, "misses": listed}))
        return
    echo_table(
        [(name, f"{count} of {total}", f"{count / total:.1%}") for name, (count, total) in measures.items()]
    )
    echo(f"\n{len(misses)} of {len(rows)} rows missed{', dangerous ones first:' if misses else '.'}")
    for (_, what), result in misses:
        echo(f'row {result.row.number}: {what}: "{result.row.text}" [{_grounds(result.played.reading)}]')


def _grounds(reading: Reading) -> str:
    score = "" if reading.score is None else f"urgency {reading.score:.2f}"
    return ", ".join(filter(None, (reading.layer, score, reading.evidence)))


def _model() -> Model:
    loaded = load_model(from_environment(), patience=None)
    if loaded.problem:
        click.echo(loaded.problem + " Only the word lists are used." * (not loaded.is_loaded), err=True)
    return loaded


@click.group()
def model() -> None:
    """Manage the language model."""


@model.command()
def download() -> None:
    """Fetch the model, about 90 MB, into SURGELINE_MODEL or else Hugging Face's cache."""
    settings = from_environment()
    found = files.download(settings.surgeline_model)
    loaded = load_model(settings)  # so that the examples are read now, not at the first start
    if not loaded.is_loaded:
        raise SetupError(loaded.problem)
    echo(f"The model is ready, in {found.tokenizer.parent}.")
