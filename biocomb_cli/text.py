"""Matching and quoting the user's own words."""

import difflib
import re
import unicodedata
from collections.abc import Iterable


def fold(name: str) -> str:
    """The form in which names are compared: no case, no surrounding or doubled space."""
    if name.isascii():
        return " ".join(name.split()).lower()
    return " ".join(unicodedata.normalize("NFKC", name).replace("\ufeff", "").split()).casefold()


def suggest(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the nearest choice, or nothing when none is near."""
    folded = {fold(choice): choice for choice in choices}
    near = difflib.get_close_matches(fold(word), folded, n=1, cutoff=0.6)
    return f" Did you mean {quote(folded[near[0]])}?" if near else ""


def quote(text: object, longest: int = 60) -> str:
    shown = str(text)
    return f"'{shown}'" if len(shown) <= longest else f"'{shown[:longest]}…'"


def listing(items: Iterable[object], most: int = 12) -> str:
    """Quoted items with commas between them, cut short when there are many."""
    shown = [quote(item) for item in items]
    rest = f" and {len(shown) - most} more" if len(shown) > most else ""
    return ", ".join(shown[:most]) + rest


def count(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def printable(text: str) -> str:
    """Text with its control characters replaced, so that it cannot steer a terminal."""
    return "".join(c if c == "\n" or unicodedata.category(c) != "Cc" else " " for c in text)


def match_name(name: str, names: Iterable[str]) -> str | None:
    """The one name that this stands for: itself, or the only one that differs in case or space."""
    alike = [other for other in names if fold(other) == fold(name)]
    if name in alike:
        return name
    return alike[0] if len(alike) == 1 else None


_WHOLE = re.compile(r"(-?)\+?0*(\d+?)([.,]0+)?(e\+00)?")


def label_key(label: str) -> str:
    """The form in which labels are compared: no case or spare space, and 1.0 is 1."""
    text = fold(label)
    whole = _WHOLE.fullmatch(text)
    return whole[1] + whole[2] if whole else text
