"""What happens after the phone is answered: pure functions over the files in `tables`. They only advise."""

from __future__ import annotations

from importlib.resources import files


def table_text(name: str) -> str:
    return (files("flows.ems") / "tables" / name).read_text("utf-8")
