"""The kinds of parameter that a design may have, and how each is read from text."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Number:
    meaning: str
    default: float
    low: float
    high: float

    @property
    def allowed(self) -> str:
        return f"a number from {self.low:g} to {self.high:g}"

    @property
    def shown(self) -> str:
        return f"{self.default:g}"

    def read(self, text: str) -> float | None:
        try:
            value = float(text.replace("−", "-"))
        except ValueError:
            value = math.nan
        return value if self.low <= value <= self.high else None


@dataclass(frozen=True)
class Choice:
    meaning: str
    words: tuple[str, ...]  # the first is the default

    @property
    def default(self) -> str:
        return self.words[0]

    shown = default

    @property
    def allowed(self) -> str:
        return f"{', '.join(self.words[:-1])} or {self.words[-1]}"

    def read(self, text: str) -> str | None:
        return text.lower() if text.lower() in self.words else None


@dataclass(frozen=True)
class Switch:
    """On by default."""

    meaning: str
    default = True
    shown = "true"
    allowed = "true or false"

    def read(self, text: str) -> bool | None:
        return {"true": True, "yes": True, "false": False, "no": False}.get(text.lower())


Parameter = Number | Choice | Switch
