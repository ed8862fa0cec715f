"""Faults that show when the keys of the `data` section are held against each other."""

from collections.abc import Iterator, Mapping
from typing import Any

from biocomb_cli.config.data import Layout
from biocomb_cli.config.document import Fault
from biocomb_cli.text import match_name, quote, suggest


def layout_faults(data: Layout) -> Iterator[Fault]:
    roles: dict[str, str] = {}
    for key in ("outcome", "center", "id"):
        if (column := getattr(data, key)) and roles.setdefault(column, key) != key:
            yield ("data", key), f"{quote(column)} is already data.{roles[column]}."
    for marker in data.markers:
        if roles.get(marker) == "markers":
            yield ("data", "markers"), f"{quote(marker)} is listed twice. Remove one."
        elif roles.setdefault(marker, "markers") != "markers":
            yield ("data", "markers"), f"{quote(marker)} is data.{roles[marker]}. Remove it here."
    for label in set(data.case or ()) & set(data.control or ()):
        yield ("data", "control"), f"{quote(label)} is also under data.case. Remove one."
    for key in ("limits", "missing_values", "below", "above"):
        yield from unknown_markers(("data", key), getattr(data, key), data.markers)


def unknown_markers(
    path: tuple[str, str], setting: Any, markers: tuple[str, ...]
) -> Iterator[Fault]:
    seen = set()
    for key in setting if isinstance(setting, Mapping) else ():
        if (marker := match_name(key, markers)) is None:
            yield (*path, key), f"{quote(key)} is not in data.markers.{suggest(key, markers)}"
        elif marker in seen:
            yield (*path, key), f"marker {quote(marker)} is given twice. Keep one."
        seen.add(marker)
