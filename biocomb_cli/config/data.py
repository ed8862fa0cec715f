"""The `data` section: how a file is written, and what its columns mean."""

from itertools import pairwise
from typing import Literal

from pydantic import model_validator

from biocomb_cli.config import values as v
from biocomb_cli.config.section import Section, described, for_marker
from biocomb_cli.engine.terms.preprocess import Censored


class Limits(Section):
    lower: v.Number | None = described("A value below this is censored.")
    upper: v.Number | None = described("A value above this is censored.")
    floor: v.Number | None = described("The least value possible, for NPI bounds.")

    @model_validator(mode="after")
    def _in_order(self) -> "Limits":
        given = [(key, getattr(self, key)) for key in ("floor", "lower", "upper")]
        given = [pair for pair in given if pair[1] is not None]
        for (first, low), (second, high) in pairwise(given):
            if low >= high:
                raise ValueError(f"{first} ({low:g}) must be below {second} ({high:g}).")
        return self


class Dialect(Section):
    """How one file is written. Whatever is not given is detected."""

    sheet: v.Name | None = described("The workbook's sheet, by name or by number from 1.")
    header_row: v.Positive | None = described("The row that holds the column names, from 1.")
    delimiter: v.Delimiter | None = described("The character between cells, or the word tab.")
    decimal: v.DecimalMark | None = described("The decimal mark.")
    encoding: v.Encoding | None = described("The text encoding, such as utf-8 or cp1252.")


class Layout(Section):
    """What the columns and cells mean. A model keeps this, to read new files by."""

    outcome: v.Name = described("The column that says who is a case.", ...)
    case: v.Names | None = described("The label or labels of cases.")
    control: v.Names | None = described("The label or labels of controls.")
    markers: v.Names = described("The columns to combine.", ...)
    center: v.Name | None = described("The column that names each subject's centre.")
    id: v.Name | None = described("The column that names each subject.")
    missing: Literal["drop", "median", "error"] = described(
        "What to do with missing markers.", "drop"
    )
    missing_values: v.Spellings = described("More spellings of a missing cell.", ())
    below: v.Spellings = described("More spellings of a cell below its limit.", ())
    above: v.Spellings = described("More spellings of a cell above its limit.", ())
    limits: dict[v.Name, Limits] = described("Limits of detection, on the file's scale.", {})
    censored: Censored = described("What methods other than npi do with censored cells.", "limit")

    def limits_of(self, marker: str) -> Limits:
        return for_marker(self.limits, marker, Limits.model_construct())


class Data(Dialect, Layout):
    path: v.Name | None = described("The training file, relative to the config.")
    test: v.Name | None = described("A file on which to evaluate the fitted model.")

    @property
    def dialect(self) -> Dialect:
        return Dialect.model_construct(**{key: getattr(self, key) for key in Dialect.model_fields})

    @property
    def layout(self) -> Layout:
        return Layout.model_construct(**{key: getattr(self, key) for key in Layout.model_fields})
