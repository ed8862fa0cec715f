"""What `fit`, `evaluate` and `compare` return. Nothing is written until `save`."""

import json
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from biocomb_cli.engine.problem import Columns
from biocomb_cli.errors import ConfigError
from biocomb_cli.model.model import Model
from biocomb_cli.model.model_file import model_record
from biocomb_cli.results.csv_text import csv_chunks
from biocomb_cli.results.figure_data import Exhibits
from biocomb_cli.results.folder import publish
from biocomb_cli.text import listing, quote


def json_text(value: Any) -> str:
    return json.dumps(value, indent=2, allow_nan=False) + "\n"


@dataclass(frozen=True)
class Result:
    summary: dict[str, Any]
    tables: Mapping[str, Columns]
    model: Model | None = None  # a comparison has none
    exhibits: Callable[[], Exhibits] | None = None
    inputs: tuple[Path, ...] = ()  # which `save` will not touch
    wants_report: bool = True

    def table(self, name: str) -> Any:
        """One of the CSV files, such as "thresholds", as a DataFrame."""
        import pandas as pd

        if (key := name.removesuffix(".csv")) not in self.tables:
            raise ConfigError(
                f"There is no table {quote(name)}; there are {listing(self.tables, 99)}."
            )
        return pd.DataFrame(self.tables[key])

    def save(self, folder: str | os.PathLike[str], report: bool | None = None) -> Path:
        """Write the results folder. The report follows the config unless `report` is given."""
        command = self.summary["command"]
        files: dict[str, Iterable[bytes]] = {}
        if self.model and command == "fit":
            files["model.json"] = [json_text(model_record(self.model)).encode()]
        files["summary.json"] = [json_text(self.summary).encode()]
        files |= {f"{name}.csv": csv_chunks(columns) for name, columns in self.tables.items()}
        if self.wants_report if report is None else report:
            from biocomb_cli.report.page import report_files

            files |= {name: [text.encode()] for name, text in report_files(self).items()}
        publish(Path(folder), command, files, self.inputs)
        return Path(folder)
