"""What became of a file's rows and cells on their way into a study."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass
from typing import Any

REASONS = {
    "missing_outcome": "with no outcome",
    "other_label": "with another label",
    "missing_center": "with no centre",
    "missing_marker": "with a missing marker",
    "censored_marker": "with a censored marker",
    "one_class_center": "in centres with one class",
}


@dataclass(frozen=True)
class Censoring:
    """A marker's cells beyond each of its limits."""

    below: int
    above: int


@dataclass(frozen=True)
class Account(Mapping[str, Any]):
    source: str
    rows_read: int
    rows: int
    cases: int
    controls: int
    subjects: int
    dropped: int
    dropped_by_reason: Mapping[str, int]  # keyed as REASONS is
    missing: Mapping[str, int]  # each marker's cells, among the labelled rows
    censored: Mapping[str, Censoring]  # among the rows used
    centers: int | None
    detected: Mapping[str, Any]
    case: tuple[str, ...]
    control: tuple[str, ...]

    def record(self) -> dict[str, Any]:
        """The summary's `data` object."""
        record = asdict(self) | {"case": list(self.case), "control": list(self.control)}
        return {key: value for key, value in record.items() if value is not None}

    def __getitem__(self, key: str) -> Any:
        return self.record()[key]

    def __iter__(self) -> Iterator[str]:
        return iter(self.record())

    def __len__(self) -> int:
        return len(self.record())
