"""The values of the `data` section that have a structure of their own."""

import fnmatch
import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import partial
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, get_args

from pydantic import PlainValidator, TypeAdapter, WithJsonSchema, model_validator

from biocomb_cli.config import values as v
from biocomb_cli.config.section import Section, described
from biocomb_cli.engine.terms.imputation import LogScale
from biocomb_cli.engine.terms.term import Formula
from biocomb_cli.text import fold, label_key, listing, quote, suggest


def _check_keys(given: Any, keys: Iterable[str], example: str) -> None:
    """Raise unless the value is a mapping that has no other keys than these."""
    if not isinstance(given, Mapping):
        raise ValueError(f"must be written like {example}; got {quote(given)}.")
    for key in given:
        if key not in keys:
            advice = suggest(str(key), keys) or f" The valid keys are {listing(keys)}."
            raise ValueError(f"{quote(key)} is an unknown key.{advice}")


def _object_with(**properties: v.Schema) -> v.Schema:
    return {"type": "object", "properties": properties, "additionalProperties": False}


class WithExample(Section):
    """A value whose message shows an example when it is not written as a mapping."""

    example: ClassVar[str]

    @model_validator(mode="before")
    @classmethod
    def _has_the_form(cls, given: Any) -> Any:
        _check_keys(given, cls.model_fields, cls.example)
        return given


# The markers


class MarkerPattern(Section):
    """The mapping form of `markers`."""

    matching: tuple[str, ...] = ("*",)
    excepted: tuple[str, ...] = ()

    def plain(self) -> dict[str, Any]:
        keys = {"matching": list(self.matching)}
        if self.excepted:
            keys["except"] = list(self.excepted)
        return keys

    def matcher(self) -> Callable[[str], bool]:
        """Return a test of whether a column's name makes it a marker."""
        is_wanted = glob_matcher(self.matching)
        is_excepted = glob_matcher(self.excepted)
        return lambda name: is_wanted(name) and not is_excepted(name)


def is_glob(name: str) -> bool:
    return "*" in name or "?" in name


def glob_matcher(globs: Iterable[str]) -> Callable[[str], bool]:
    """Return a test of whether a name fits any of these patterns, whatever its case and spacing.

    Only * and ? are wild, because a column's name may hold a unit in square brackets.
    """
    folded_globs = {fold(glob) for glob in globs}
    wild = [fnmatch.translate(glob.replace("[", "[[]")) for glob in folded_globs if is_glob(glob)]
    pattern = re.compile("|".join(wild) or "(?!)")  # (?!) matches nothing

    def matches(name: str) -> bool:
        folded = fold(name)
        return folded in folded_globs or pattern.match(folded) is not None

    return matches


def _markers(value: Any) -> tuple[str, ...] | MarkerPattern:
    """Read a list of markers, or the patterns that pick them from the file."""
    if not isinstance(value, Mapping):
        return v.at_least_one(v.name, value)

    _check_keys(value, ("matching", "except"), '{matching: ["OID*"], except: [OID00001]}')
    matching = _globs(value.get("matching"))
    excepted = _globs(value.get("except"))
    return MarkerPattern(matching=matching or ("*",), excepted=excepted)


def _globs(value: Any) -> tuple[str, ...]:
    return () if value is None else v.each(v.name, value)


Markers = Annotated[
    tuple[str, ...] | MarkerPattern,
    PlainValidator(_markers),
    WithJsonSchema(v.any_of(v.TEXTS, _object_with(**{"matching": v.TEXTS, "except": v.TEXTS}))),
]


class Derived(WithExample):
    """A marker that is computed from two columns."""

    example = "{ratio: [fpsa, tpsa]}"
    ratio: v.Names | None = described("The first column divided by the second.")
    product: v.Names | None = described("The first column times the second.")
    difference: v.Names | None = described("The first column less the second.")

    @model_validator(mode="after")
    def _has_one_operation(self) -> "Derived":
        given = [sources for _, sources in self if sources]
        if len(given) != 1 or len(given[0]) != 2:
            raise ValueError(
                f"needs one of ratio, product and difference, with two columns: {self.example}."
            )
        return self

    @property
    def formula(self) -> Formula:
        return Formula(self.operation, self.sources)

    @property
    def operation(self) -> Literal["ratio", "product", "difference"]:
        if self.ratio:
            return "ratio"
        return "product" if self.product else "difference"

    @property
    def sources(self) -> tuple[str, str]:
        first, second = getattr(self, self.operation)
        return first, second


# A column's limits of detection.
class Limits(Section):
    lower: v.Number | None = described("A value below this is censored.")
    upper: v.Number | None = described("A value above this is censored.")
    floor: v.Number | None = described("The least value possible, for NPI bounds.")

    @model_validator(mode="after")
    def _in_order(self) -> "Limits":
        """Require floor < lower < upper, of those that are given."""
        ends = {"floor": self.floor, "lower": self.lower, "upper": self.upper}
        given = [(key, limit) for key, limit in ends.items() if limit is not None]
        for (first, low), (second, high) in pairwise(given):
            if low >= high:
                raise ValueError(f"{first} ({low:g}) must be below {second} ({high:g}).")
        return self


LogScales = Annotated[
    str | dict[str, str],
    PlainValidator(partial(v.for_all_or_each, get_args(LogScale))),
    v.for_all_or_each_schema(get_args(LogScale)),
]


def _share(value: Any) -> float:
    """Read the share of rows in which a marker may be missing."""
    written = str(value).strip()
    share = v.number(written[:-1]) / 100 if written.endswith("%") else v.number(value)
    if not 0 <= share <= 1:
        raise ValueError(f"must be between 0 and 1, such as 0.2; got {value}.")
    return share


Share = Annotated[float, PlainValidator(_share), WithJsonSchema({"type": ["number", "string"]})]


# Time

TimeUnit = Literal["hours", "days", "weeks", "months", "years"]
DAYS_IN = {"hours": 1 / 24, "days": 1.0, "weeks": 7.0, "months": 365.25 / 12, "years": 365.25}


# Subgroups

MOST_CUTS = 49
_LEVELS_EXAMPLE = "{column: stage, levels: {early: [I, II], late: [III, IV]}}"
_CUTS_EXAMPLE = "{column: age, cuts: [60]}"
_AGAINST_EXAMPLE = "{column: stage, against: {diagnosis: [benign]}}"


class Grouping(Section):
    """A column of subgroups, with how its levels are formed and what they are compared with."""

    column: str
    levels: dict[str, tuple[str, ...]] = described("The labels that each level merges.", {})
    cuts: tuple[float, ...] = described("A value on a cut belongs to the band above it.", ())
    against: dict[str, tuple[str, ...]] = described(
        "The rows of the other class that a level of one class is compared with.", {}
    )


def _subgroups(value: Any) -> tuple[str | Grouping, ...]:
    return v.each(_subgroup, value)


def _subgroup(given: Any) -> str | Grouping:
    """Read one entry of `subgroups`. One with no other key is just its column's name."""
    if not isinstance(given, Mapping):
        return v.name(given)

    _check_keys(given, Grouping.model_fields, _CUTS_EXAMPLE)
    levels = given.get("levels")
    cuts = given.get("cuts")
    if given.get("column") is None or (levels is not None and cuts is not None):
        raise ValueError(
            f"needs a column, and either levels or cuts: {_LEVELS_EXAMPLE} or {_CUTS_EXAMPLE}."
        )

    column = v.name(given["column"])
    keys: dict[str, Any] = {}
    if levels is not None:
        keys["levels"] = _levels(levels)
    if cuts is not None:
        keys["cuts"] = _cuts(cuts)
    if given.get("against") is not None:
        keys["against"] = _against(given["against"])
    return Grouping(column=column, **keys) if keys else column


def _against(given: Any) -> dict[str, tuple[str, ...]]:
    """Read the labels, by column, of the rows that a level of one class is compared with."""
    if not _lists_labels(given):
        raise ValueError(f"against must give a column and its labels, like {_AGAINST_EXAMPLE}.")
    return _conditions(given)


def _lists_labels(given: Any) -> bool:
    """Tell whether this is a mapping with some keys, none of which is left empty."""
    if not (isinstance(given, Mapping) and given):
        return False
    return not any(labels in (None, []) for labels in given.values())


def _levels(given: Any) -> dict[str, tuple[str, ...]]:
    """Read the labels that each level of a subgroup merges."""
    if not _lists_labels(given):
        raise ValueError(f"levels must list the labels of each level, like {_LEVELS_EXAMPLE}.")

    levels = {v.name(level): v.each(v.text, labels) for level, labels in given.items()}
    _refuse_repeats("level", [v.name(level) for level in given])
    _refuse_repeats("label", [label for labels in levels.values() for label in labels])
    return levels


def _refuse_repeats(noun: str, labels: Sequence[str]) -> None:
    """Raise if two of these labels mean the same."""
    times = Counter(map(label_key, labels))
    repeated = [label for label in labels if times[label_key(label)] > 1]
    if repeated:
        raise ValueError(f"the {noun} {quote(repeated[0])} is listed twice. Remove one.")


def _cuts(given: Any) -> tuple[float, ...]:
    """Read the limits between the bands of a subgroup."""
    items = given if isinstance(given, list | tuple) else [given]
    cuts = tuple(map(v.number, items))
    is_rising = all(low < high for low, high in pairwise(cuts))
    if not is_rising or not 0 < len(cuts) <= MOST_CUTS:
        raise ValueError(f"cuts must be 1 to {MOST_CUTS} rising numbers, like {_CUTS_EXAMPLE}.")
    return cuts


_GROUPING = {
    "type": "object",
    "properties": {
        "column": v.TEXT,
        "levels": v.mapping_of(v.TEXTS),
        "cuts": {"type": ["array", "number"], "items": {"type": "number"}},
        "against": v.mapping_of(v.TEXTS),
    },
    "required": ["column"],
    "additionalProperties": False,
}
_SUBGROUP_LIST = {"type": "array", "items": v.any_of(v.TEXT, _GROUPING)}
Subgroups = Annotated[
    tuple[str | Grouping, ...],
    PlainValidator(_subgroups),
    WithJsonSchema(v.any_of(v.TEXT, _GROUPING, _SUBGROUP_LIST)),
]


# How a file is laid out


class Long(WithExample):
    """The columns of a file that has a row for each sample and marker."""

    example = "{sample: SampleID, marker: Assay, value: NPX}"
    sample: v.Name = described("The column that names the sample.", ...)
    marker: v.Name = described("The column that names the marker.", ...)
    value: v.Name = described("The column of measurements.", ...)
    lower: v.Name | None = described("A column of limits: a value below its limit is censored.")
    flag: v.Name | None = described("A column whose text may start with below or above.")

    @model_validator(mode="after")
    def _all_differ(self) -> "Long":
        if len(set(map(fold, self.columns))) < len(self.columns):
            raise ValueError(f"must name a different column under each key, like {self.example}.")
        return self

    @property
    def columns(self) -> tuple[str, ...]:
        return tuple(column for _, column in self if column)


class Transposed(WithExample):
    """Where the markers' names and the samples are, in a file that has a column for each sample."""

    example = '{names: Genes, samples: ["LFQ intensity *"]}'
    names: v.Name | None = described("The column of the markers' names; by default the first.")
    samples: v.Names | None = described(
        "Patterns for the samples' columns; by default those after it."
    )


def _transposition(value: Any) -> bool | Transposed:
    """Read `transposed`, as a switch or as keys. A mapping without keys means true."""
    if not isinstance(value, Mapping):
        return TypeAdapter(bool).validate_python(value)
    section = Transposed.model_validate(value)
    return section if section.plain() else True


Transposition = Annotated[
    bool | Transposed,
    PlainValidator(_transposition),
    WithJsonSchema(v.any_of({"type": "boolean"}, _object_with(names=v.TEXT, samples=v.TEXTS))),
]


def _conditions(value: Any) -> dict[str, tuple[str, ...]]:
    """Read the labels that a row must have, by column."""
    example = "{SampleType: [SAMPLE]}"
    if not isinstance(value, Mapping):
        raise ValueError(f"must be written like {example}; got {quote(value)}.")

    empty = [column for column, labels in value.items() if labels is None or labels == []]
    if empty:
        raise ValueError(f"must list the labels to keep under {quote(empty[0])}, like {example}.")
    return {v.name(column): v.each(v.text, labels) for column, labels in value.items()}


Conditions = Annotated[
    dict[str, tuple[str, ...]], PlainValidator(_conditions), WithJsonSchema(v.mapping_of(v.TEXTS))
]


def _renames(value: Any) -> dict[str, str]:
    """Read the file's names, each with the name that the config uses for it."""
    if not isinstance(value, Mapping) or None in value.values():
        raise ValueError(
            "must give the file's name and then the config's, like {GLU_0H: glucose}; got "
            f"{quote(value)}."
        )
    return {v.name(old): v.name(new) for old, new in value.items()}


Renames = Annotated[dict[str, str], PlainValidator(_renames), WithJsonSchema(v.mapping_of(v.TEXT))]


# The files


def _header_row(value: Any) -> int | str:
    """Read the number of the row that names the columns, or the word none."""
    if v.is_word(value, "none"):
        return "none"
    if not str(value).strip().isdecimal() and not isinstance(value, float):
        raise ValueError(f"must be a whole number from 1, or the word none; got {quote(value)}.")
    try:
        return v.whole(1, 100_000, value)
    except ValueError:
        raise ValueError(f"must be a whole number from 1 to 100,000; got {value}.") from None


HeaderRow = Annotated[
    int | Literal["none"],
    PlainValidator(_header_row),
    WithJsonSchema(v.any_of(v.integer_from(1), {"const": "none"})),
]


class FileForm(Section):
    """How one file is written. What is not given is detected."""

    sheet: v.Name | None = described("The workbook's sheet, by name or by number from 1.")
    header_row: HeaderRow | None = described("The row of the column names, from 1, or none.")
    delimiter: v.Delimiter | None = described("The character between cells, or the word tab.")
    decimal: v.DecimalMark | None = described("The decimal mark.")
    encoding: v.Encoding | None = described("The text encoding, such as utf-8 or cp1252.")


def _join_keys(value: Any) -> tuple[str, ...] | dict[str, str]:
    """Read the columns by which two files are joined."""
    keys: tuple[str, ...] | dict[str, str]
    if isinstance(value, Mapping):
        keys = {v.name(here): v.name(there) for here, there in value.items()}
    else:
        keys = v.each(v.name, value)
    if not keys:
        raise ValueError("must name at least one column.")
    return keys


JoinKeys = Annotated[
    tuple[str, ...] | dict[str, str],
    PlainValidator(_join_keys),
    WithJsonSchema(v.any_of(v.TEXTS, v.mapping_of(v.TEXT))),
]


class Join(FileForm, WithExample):
    """Another file, whose columns are added to the rows that have the same key."""

    example = "{path: clinical.csv, by: SampleID}"
    path: v.Name = described("The other file, relative to the config.", ...)
    by: JoinKeys = described("The key's column or columns; {here: there} if named apart.", ...)

    @property
    def keys(self) -> dict[str, str]:
        """Each column of the key, with its name in the other file."""
        if isinstance(self.by, dict):
            return self.by
        return {column: column for column in self.by}


class Cohort(FileForm, WithExample):
    """The test set: another file or sheet, some of its rows, or some rows of the training file."""

    example = "{where: {cohort: [external]}}"
    path: v.Name | None = described("The file; by default the training file.")
    where: Conditions = described(
        "The test rows. Without a path or a sheet, the others are trained on.", {}
    )
    rename: Renames = described("The test file's names, each with the config's.", {})

    @model_validator(mode="after")
    def _names_rows(self) -> "Cohort":
        if self.is_apart:
            return self
        if not self.where:
            raise ValueError(f"needs a path, a sheet or the rows to test on, like {self.example}.")
        if self.form:
            raise ValueError(
                f"{listing(self.form)} describes another file or sheet. Add a path or a sheet, or "
                "move it under data."
            )
        return self

    @property
    def is_apart(self) -> bool:
        """Whether the test rows are in another table than the training rows."""
        return bool(self.path or self.sheet)

    @property
    def form(self) -> dict[str, Any]:
        """The keys that are given of how the test file is written."""
        return {key: value for key, value in self if value and key in FileForm.model_fields}

    def plain(self) -> Any:
        """Return the keys that have a value, or the bare path if there is nothing else."""
        return super().plain() if self.where or self.rename or self.form else self.path


def _cohort(value: Any) -> Cohort:
    """Read `test`, as a path or as keys."""
    keys = value if isinstance(value, Mapping) else {"path": v.name(value)}
    return Cohort.model_validate(keys)


TestSet = Annotated[Cohort, PlainValidator(_cohort, json_schema_input_type=str | Cohort)]
