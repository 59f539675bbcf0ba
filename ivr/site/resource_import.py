"""Put a spreadsheet of resources into site.toml, which stays the one place that lists them."""

from __future__ import annotations

from pathlib import Path
from typing import get_args

import tomlkit
from pydantic import ValidationError

from flows.understanding.reading import Topic
from ivr.errors import SetupError
from ivr.reading.spreadsheet import UNCHANGED, plain, read_table, refuse
from ivr.reading.text import decode
from ivr.site.model import Resource
from ivr.site.parsing import parse_site

_COLUMNS = {
    "topic": ("topic", "category", "type"),
    "name": ("name", "resource", "resource_name", "agency"),
    "dial": ("dial", "number", "phone", "phone_number", "telephone"),
    "transfer": ("transfer",),
    "es": ("es", "name_es", "spanish", "spanish_name"),
}


def read_resources(path: Path) -> list[Resource]:
    found: dict[str, tuple[int, Resource]] = {}
    problems = []
    for number, cells in read_table(path, _COLUMNS, required=("topic", "name", "dial")):
        if (
            sum(map(bool, cells.values())) <= 1
            and not cells["dial"]
            and plain(cells["topic"]) not in get_args(Topic)
        ):
            continue  # a heading between rows
        given: dict[str, object] = {
            "topic": plain(cells["topic"]),
            "name": cells["name"],
            "dial": cells["dial"],
        }
        # With no word on it, a short code such as 211 is given out, since it cannot take a transfer.
        given["transfer"] = cells.get("transfer") or len(cells["dial"]) > len("2-1-1")
        given["names"] = {"es": cells["es"]} if cells.get("es") else {}
        try:
            resource = Resource.model_validate(given)
        except ValidationError as error:
            for detail in error.errors():
                why = detail["msg"].replace("Value error, ", "").replace("Input should", "should")
                problems.append(f'row {number}: {detail["loc"][0]} "{str(detail["input"])[:40]}" {why}.')
            continue
        first, earlier = found.setdefault(resource.topic, (number, resource))
        if earlier != resource:
            problems.append(
                f"row {number}: row {first} already gives a resource for {resource.topic}. Keep one."
            )
    refuse(path, problems or ["there is no resource in it."] * (not found), UNCHANGED)
    return [resource for _, resource in found.values()]


def with_resources(site_file: bytes, resources: list[Resource]) -> bytes:
    """The file with these in place of its own, if the result is a good site."""
    parse_site(site_file)
    document = tomlkit.parse(decode("site.toml", site_file))
    tables = tomlkit.aot()
    for resource in resources:
        tables.append(tomlkit.item(resource.model_dump(exclude_defaults=True)))
    document["resource"] = tables
    content = tomlkit.dumps(document).encode()
    try:
        parse_site(content)
    except SetupError as error:
        raise SetupError(f"{error}\n{UNCHANGED}") from None
    return content
