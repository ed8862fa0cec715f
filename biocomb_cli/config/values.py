"""The kinds of value that a config holds.

Each kind is a type for a section's keys, made of a reader and a JSON Schema. A reader takes text
from YAML or a value from Python, and raises a ValueError whose message follows the key's name.
"""

import codecs
import math
import os
from collections.abc import Callable, Mapping, Sequence
from decimal import Decimal
from functools import partial
from numbers import Real
from typing import Annotated, Any, Literal, TypeVar

from pydantic import PlainValidator, WithJsonSchema

from biocomb_cli.text import listing, quote, suggest

PLACEHOLDER = "CHOOSE"  # what `init` writes where the file leaves doubt

T = TypeVar("T")
Schema = dict[str, Any]


def _shown(value: Any) -> str:
    """Describe a refused value for a message."""
    if isinstance(value, Mapping):
        return "a section with keys"
    if isinstance(value, list | tuple):
        return quote(", ".join(map(str, value)))
    return quote(value)


def is_word(value: Any, word: str) -> bool:
    """Tell whether a value is this word, whatever its case and surrounding space."""
    return str(value).strip().lower() == word


# Lists


def each(read: Callable[[Any], T], value: Any) -> tuple[T, ...]:
    """Read every item of a list or an array. A single value counts as a list of one."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    items = value if isinstance(value, list | tuple) else [value]
    return tuple(map(read, items))


def at_least_one(read: Callable[[Any], T], value: Any) -> tuple[T, ...]:
    """Read every item of a list that must not be empty."""
    items = each(read, value)
    if not items:
        raise ValueError("must list at least one value.")
    return items


def any_of(*schemas: Schema) -> Schema:
    return {"anyOf": list(schemas)}


def one_or_list(item: Schema) -> Schema:
    return any_of(item, {"type": "array", "items": item})


def mapping_of(item: Schema) -> Schema:
    return {"type": "object", "additionalProperties": item}


# Text


def text(value: Any) -> str:
    """Read one piece of text. A number, a switch or a path counts as its spelling."""
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, str | Real | os.PathLike):
        raise ValueError(f"must be one piece of text; got {_shown(value)}.")
    if value == PLACEHOLDER:
        raise ValueError(
            f"`biocomb init` could not tell this from the file. Replace {PLACEHOLDER} with one "
            "of the choices in the comment on that line."
        )
    return str(value)


def name(value: Any) -> str:
    """Read text that is not empty, without its surrounding space."""
    stripped = text(value).strip()
    if not stripped or "\0" in stripped:
        raise ValueError("must not be empty.")
    return stripped


def _spellings(value: Any) -> tuple[str, ...] | dict[str, tuple[str, ...]]:
    """Read words that hold for every column, or a list of words for each column."""
    if isinstance(value, Mapping):
        return {name(column): each(text, words) for column, words in value.items()}
    return each(text, value)


TEXT: Schema = {"type": ["string", "number", "boolean"]}
TEXTS = one_or_list(TEXT)

Name = Annotated[str, PlainValidator(name), WithJsonSchema(TEXT)]
Names = Annotated[
    tuple[str, ...], PlainValidator(partial(at_least_one, name)), WithJsonSchema(TEXTS)
]
ColumnNames = Annotated[tuple[str, ...], PlainValidator(partial(each, name)), WithJsonSchema(TEXTS)]
Spellings = Annotated[
    tuple[str, ...] | dict[str, tuple[str, ...]],
    PlainValidator(_spellings),
    WithJsonSchema(any_of(TEXTS, mapping_of(TEXTS))),
]


# Choices


def one_of(choices: Sequence[str], value: Any) -> str:
    """Read one of these words, whatever its case."""
    word = name(value).lower()
    if word not in choices:
        raise ValueError(
            f"must be one of {listing(choices)}; got {quote(value)}.{suggest(word, choices)}"
        )
    return word


def for_all_or_each(choices: Sequence[str], value: Any) -> str | dict[str, str]:
    """Read one choice for all markers, or a mapping with one for each."""
    if not isinstance(value, Mapping):
        return one_of(choices, value)
    return {name(marker): one_of(choices, given) for marker, given in value.items()}


def for_all_or_each_schema(choices: Sequence[str]) -> WithJsonSchema:
    choice = {"enum": list(choices)}
    return WithJsonSchema(any_of(choice, mapping_of(choice)))


# Numbers


def number(value: Any) -> float:
    """Read a finite number, which may have a typographic minus."""
    written = str(value).strip().replace("−", "-")
    try:
        result = float(written)
    except ValueError:
        has_comma = isinstance(value, str) and "," in value
        hint = " Write decimals with a point." if has_comma else ""
        raise ValueError(f"must be a number; got {_shown(value)}.{hint}") from None

    if not math.isfinite(result):
        raise ValueError(f"must be a finite number; got {_shown(value)}.")
    return result


def _non_negative(value: Any) -> float:
    result = number(value)
    if result < 0:
        raise ValueError(f"must be 0 or more; got {value}.")
    return result


def _above_zero(value: Any) -> float:
    result = number(value)
    if result <= 0:
        raise ValueError(f"must be above 0; got {value}.")
    return result


def _number_or_auto(value: Any) -> float | str:
    return "auto" if is_word(value, "auto") else _non_negative(value)


def whole(least: int, most: int, value: Any) -> int:
    """Read a whole number from `least` to `most`.

    Plain digits do not pass through a float, which would round a large seed.
    """
    written = str(value)
    is_digits = written.isdecimal() and len(written) < 30
    result = int(value) if is_digits else number(value)
    if result != int(result) or not least <= result <= most:
        raise ValueError(f"must be a whole number from {least} to {most:,}; got {value}.")
    return int(result)


def _size_or_auto(value: Any) -> int | str:
    """Read the size of a panel."""
    if is_word(value, "auto"):
        return "auto"
    try:
        return whole(1, 1_000, value)
    except ValueError:
        raise ValueError(
            f"must be a whole number from 1 to 1,000, or auto; got {_shown(value)}."
        ) from None


def integer_from(least: int) -> Schema:
    return {"type": "integer", "minimum": least}


_NUMBER = any_of({"type": "number"}, {"type": "string", "pattern": "^[-+.0-9eE]+$"})
_AUTO = {"const": "auto"}

Number = Annotated[float, PlainValidator(number), WithJsonSchema(_NUMBER)]
Amount = Annotated[float, PlainValidator(_above_zero), WithJsonSchema(_NUMBER)]
Numbers = Annotated[
    tuple[float, ...],
    PlainValidator(partial(at_least_one, _non_negative)),
    WithJsonSchema(one_or_list(_NUMBER)),
]
SignedNumbers = Annotated[
    tuple[float, ...],
    PlainValidator(partial(at_least_one, number)),
    WithJsonSchema(one_or_list(_NUMBER)),
]
NumberOrAuto = Annotated[
    float | Literal["auto"], PlainValidator(_number_or_auto), WithJsonSchema(any_of(_NUMBER, _AUTO))
]
SizeOrAuto = Annotated[
    int | Literal["auto"],
    PlainValidator(_size_or_auto),
    WithJsonSchema(any_of(integer_from(1), _AUTO)),
]
Count = Annotated[
    int, PlainValidator(partial(whole, 0, 1_000_000)), WithJsonSchema(integer_from(0))
]
Positive = Annotated[
    int, PlainValidator(partial(whole, 1, 100_000)), WithJsonSchema(integer_from(1))
]
Several = Annotated[
    int, PlainValidator(partial(whole, 2, 1_000_000)), WithJsonSchema(integer_from(2))
]
Seed = Annotated[int, PlainValidator(partial(whole, 0, 2**63 - 1)), WithJsonSchema(integer_from(0))]


# Shares and rates


def share(value: Any) -> float:
    """Read a number from 0 to 1, which may be written as a percentage."""
    is_percent = isinstance(value, str) and value.strip().endswith("%")
    written = number(value.strip()[:-1] if is_percent else value)
    hundredth = float(Decimal(repr(written)) / 100)

    result = hundredth if is_percent else written
    if 0 <= result <= 1:
        return result

    hint = ""
    if not is_percent and 1 < written <= 100:
        style = ".2f" if round(hundredth, 2) == hundredth else "g"
        hint = f" For {written:g}%, write {hundredth:{style}}."
    raise ValueError(f"must be between 0 and 1; got {value}.{hint}")


def _rate(value: Any) -> float:
    """Read a share that is neither 0 nor 1."""
    result = share(value)
    if not 1e-12 < result < 1 - 1e-12:
        raise ValueError(f"must be above 0 and below 1, such as 0.10 or 0.95; got {value}.")
    return result


def _tail(value: Any) -> float:
    """Read the share of values to clip at each end."""
    result = share(value)
    if result >= 0.5:
        raise ValueError(f"must be the share at each end, below 0.5, such as 0.01; got {value}.")
    return result


def _range(axis: str, value: Any) -> tuple[float, float]:
    """Read a range of rates. A single FPR stands for [0, FPR], and a single TPR for [TPR, 1]."""
    if not isinstance(value, list | tuple):
        value = [0, value] if axis == "fpr" else [value, 1]
    if len(value) != 2:
        raise ValueError(f"must be one rate or a range such as [0, 0.2]; got {_shown(value)}.")

    low, high = map(share, value)
    if high - low < 1e-9:
        fault = "is reversed. Put the lower end first" if low > high else "is empty. Widen it"
        raise ValueError(f"the range [{low:g}, {high:g}] {fault}.")
    return low, high


_SHARE = any_of(
    {"type": "number", "minimum": 0, "maximum": 1},
    {"type": "string", "pattern": "^[-+.0-9eE]+ ?%?$"},
)
_RANGE = WithJsonSchema(one_or_list(_SHARE))

Rate = Annotated[float, PlainValidator(_rate), WithJsonSchema(_SHARE)]
Tail = Annotated[float, PlainValidator(_tail), WithJsonSchema(_SHARE)]
FprRange = Annotated[tuple[float, float], PlainValidator(partial(_range, "fpr")), _RANGE]
TprRange = Annotated[tuple[float, float], PlainValidator(partial(_range, "tpr")), _RANGE]


# The options of methods


def _entries(value: Any) -> tuple[dict[str, Any], ...]:
    """Read a list of methods, each as its keys. They are validated later, one by one."""
    if not isinstance(value, list | tuple) or not value:
        raise ValueError("must be a list of methods, such as [additive, {name: maxtpr, fpr: 0.1}].")
    return tuple(map(method_keys, value))


def method_keys(given: Any) -> dict[str, Any]:
    """Return a copy of a method's keys. A bare word is the method's name."""
    return dict(given) if isinstance(given, Mapping) else {"name": given}


_SHAPES = {"auto": "auto", "true": True, "yes": True, "false": False, "no": False}
_SHAPES_OF_ONE_MARKER = _SHAPES | {"up": "up", "down": "down"}


def _monotone(value: Any) -> Any:
    """Read whether curves must be monotone: one answer for all markers, or one for each."""
    if not isinstance(value, Mapping):
        return _shape(value, _SHAPES)
    return {name(marker): _shape(given, _SHAPES_OF_ONE_MARKER) for marker, given in value.items()}


def _shape(given: Any, meanings: Mapping[str, Any]) -> Any:
    """Look up one word under `monotone`."""
    word = text(given).strip().lower()
    if word not in meanings:
        raise ValueError(
            "must be auto, true or false, or give markers their directions, like {age: up, "
            f"hdl: down, sodium: false}}; got {_shown(given)}."
        )
    return meanings[word]


Entries = Annotated[
    tuple[dict[str, Any], ...],
    PlainValidator(_entries),
    WithJsonSchema({"type": "array", "items": {"type": ["string", "object"]}}),
]
Monotone = Annotated[
    Any,
    PlainValidator(_monotone),
    WithJsonSchema(
        any_of(
            {"enum": ["auto", True, False]},
            mapping_of({"enum": ["auto", "up", "down", True, False]}),
        )
    ),
]


# How a text file is written

_DELIMITERS = {"tab": "\t", "\\t": "\t", "comma": ",", "semicolon": ";", "space": " ", "pipe": "|"}
_DECIMAL_MARKS = {"comma": ",", "point": ".", "dot": "."}


def _delimiter(value: Any) -> str:
    """Read a delimiter, given as itself or by its name."""
    written = text(value)
    delimiter = _DELIMITERS.get(written.lower(), written)
    if len(delimiter) != 1 or not delimiter.isascii() or delimiter in '"\r\n\0':
        raise ValueError(
            f'must be one character, such as ";", or the word tab; got {quote(value)}.'
        )
    return delimiter


def _decimal_mark(value: Any) -> str:
    """Read a decimal mark, given as itself or by its name."""
    mark = _DECIMAL_MARKS.get(text(value).lower(), value)
    if mark not in (".", ","):
        raise ValueError(f'must be "." or ","; got {quote(value)}.')
    return mark


def _encoding(value: Any) -> str:
    """Read the name of a text encoding, and return Python's own name for it."""
    encoding = name(value)
    try:
        "a".encode(encoding)  # `lookup` alone would accept codecs such as base64
        return codecs.lookup(encoding).name
    except LookupError:
        raise ValueError(
            f"must be an encoding such as utf-8 or cp1252; got {quote(value)}."
        ) from None


Delimiter = Annotated[str, PlainValidator(_delimiter), WithJsonSchema({"type": "string"})]
DecimalMark = Annotated[str, PlainValidator(_decimal_mark), WithJsonSchema({"enum": [".", ","]})]
Encoding = Annotated[str, PlainValidator(_encoding), WithJsonSchema({"type": "string"})]
