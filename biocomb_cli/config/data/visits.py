"""The key `data.visits`: which of a subject's visits give each marker its value."""

from collections.abc import Iterable
from functools import cached_property, partial
from typing import Annotated

from pydantic import PlainValidator

from biocomb_cli.config import values as v
from biocomb_cli.config.data.values import WithExample
from biocomb_cli.config.section import described
from biocomb_cli.text import NameIndex

RULES = ("first", "last", "min", "max", "mean")
DEFAULT = "default"  # under `use`, the key for the markers that are not named

Use = Annotated[
    str | dict[str, str],
    PlainValidator(partial(v.for_all_or_each, RULES)),
    v.for_all_or_each_schema(RULES),
]


class Visits(WithExample):
    """How the rows of a subject's visits become one row."""

    example = "{time: day, use: last, until: 365}"
    time: v.Name = described("The column of each visit's time, as a number or a date.", ...)
    use: Use = described("first, last, min, max or mean; or {marker: rule, default: rule}.", ...)
    until: v.Number | None = described(
        "The last time that counts; for dates, in days from the subject's first row."
    )
    changes: v.ColumnNames = described("Adds NAME_change, the last value less the first.", ())

    @property
    def default_rule(self) -> str | None:
        return self.use if isinstance(self.use, str) else self.use.get(DEFAULT)

    @property
    def named_rules(self) -> dict[str, str]:
        """The columns that have a rule of their own."""
        if isinstance(self.use, str):
            return {}
        return {name: rule for name, rule in self.use.items() if name != DEFAULT}

    @cached_property
    def _named_columns(self) -> NameIndex:
        return NameIndex(self.named_rules)

    def own_rule(self, column: str) -> str | None:
        """Return the rule that `use` gives this column by name, if any."""
        name = self._named_columns.match(column)
        return self.use[name] if name and isinstance(self.use, dict) else None

    @property
    def rules(self) -> set[str]:
        return {self.use} if isinstance(self.use, str) else set(self.use.values())

    @property
    def sources(self) -> dict[str, str]:
        """Each marker that `changes` adds, with the column whose change it is."""
        return {f"{name}_change": name for name in self.changes}

    @property
    def looks_past_first_visit(self) -> bool:
        return bool(self.changes) or self.rules != {"first"}

    def narrowed(self, columns: Iterable[str]) -> "Visits":
        """Keep only the rules and the changes that these columns need."""
        kept = NameIndex(columns)
        changes = tuple(source for name, source in self.sources.items() if kept.match(name))
        if isinstance(self.use, str):
            return self.with_keys(changes=changes)
        use = {name: rule for name, rule in self.use.items() if name == DEFAULT or kept.match(name)}
        return self.with_keys(use=use or "first", changes=changes)
