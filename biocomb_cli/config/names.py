"""Looking up names among many."""

from collections import deque
from collections.abc import Iterable, Mapping
from typing import Any

from biocomb_cli.text import fold


class NameIndex:
    """What `match_name` answers, in constant time."""

    def __init__(self, names: Iterable[str]) -> None:
        self._exact = set(names)
        self._alike: dict[str, list[str]] = {}
        for name in self._exact:
            self._alike.setdefault(fold(name), []).append(name)

    def match(self, name: str) -> str | None:
        if name in self._exact:
            return name
        alike = self._alike.get(fold(name), ()) if self._alike else ()
        return alike[0] if len(alike) == 1 else None


_RECENT: deque[tuple[Mapping[str, Any], NameIndex]] = deque(maxlen=8)


def index_of(setting: Mapping[str, Any]) -> NameIndex:
    """The index of a frozen setting's keys. It is kept, since every marker in turn asks for it."""
    for known, index in tuple(_RECENT):
        if known is setting:
            return index
    _RECENT.append((setting, index := NameIndex(setting)))
    return index
