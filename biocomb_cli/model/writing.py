"""A model as the text of `model.json`."""

import json
from collections.abc import Iterator
from dataclasses import asdict
from typing import Any

from pydantic_core import to_json

from biocomb_cli.config.section import to_plain
from biocomb_cli.model.model import Model
from biocomb_cli.model.records import FORMAT_VERSION


def model_record(model: Model) -> dict[str, Any]:
    scorer, zones, calibration = model.scorer, model.zones, model.calibration
    return {
        "format_version": FORMAT_VERSION,
        "method": to_plain(model.method.options()),
        "chosen": model.chosen and to_plain(model.chosen.options()),
        "data": model.layout.plain(),
        "leaves_out_other_labels": model.leaves_out_other_labels,
        "columns": [_given(vars(own)) for own in scorer.preprocessor.stand_ins.measurements],
        "markers": list(_terms(model)),
        "intercept": scorer.intercept,
        "decimal_sums": scorer.decimal_sums,
        "intervals": scorer.preprocessor.intervals,
        "thresholds": [
            {"rule": rule.kind, "target": rule.target, "threshold": threshold}
            for rule, threshold in model.thresholds.items()
        ],
        "confidence": model.confidence,
        "center_thresholds": dict(model.center_thresholds),
        "zones": zones and model.zone_rates and asdict(model.zone_rates) | asdict(zones),
        "risk": calibration and {"kind": model.risk, **asdict(calibration)},
        "panel": model.panel and asdict(model.panel),
        "profiles": [{"name": name, **vars(own)} for name, own in model.profiles.items()],
        "metrics": asdict(model.targets.area) | asdict(model.precision),
        "provenance": dict(model.provenance),
    }


def model_text(model: Model) -> str:
    """A line for each key, and for each item of a list, so that thousands of terms stay legible."""

    def written(value: Any) -> str:
        if not isinstance(value, list):
            return json.dumps(value, allow_nan=False)
        return (b"[\n    " + b",\n    ".join(map(to_json, value)) + b"\n  ]").decode()

    entries = (f'  "{key}": {written(value)}' for key, value in model_record(model).items())
    return "{\n" + ",\n".join(entries) + "\n}\n"


def _terms(model: Model) -> Iterator[dict[str, Any]]:
    scorer, adjustment = model.scorer, model.scorer.preprocessor.adjustment
    for index, term in enumerate(scorer.terms):
        record = vars(term) | {"formula": None, "shift": term.shift or None}
        if adjustment:
            record["slopes"] = adjustment.slopes[index].tolist() or None
            record["offsets"] = adjustment.offsets[index].tolist()
        record["coefficient"] = float(scorer.coefficients[index])
        if curve := scorer.curves.get(index):
            record["knots"], record["points"] = curve.knots.tolist(), curve.points.tolist()
        if model.importance is not None:
            record["importance"] = float(model.importance[index])
        yield _given(record)


def _given(fields: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in fields.items() if value is not None and value != ()}
