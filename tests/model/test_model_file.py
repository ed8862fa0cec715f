"""A saved model gives the same scores in every later release.

`tests/frozen/vN` holds one model for each method in format N, with the predictions that it gave
for the simulated `subjects.csv` when it was saved. Never write those files again.
"""

import json
from pathlib import Path

import pytest

from biocomb_cli import evaluate, fit, load_model
from biocomb_cli.engine.methods import METHODS
from biocomb_cli.model.records import FORMAT_VERSION
from biocomb_cli.model.writing import model_record
from biocomb_cli.results.summary import strict
from tests import samples

FROZEN = Path(__file__).parents[1] / "frozen"
MODELS = sorted(FROZEN.glob("v*/*.json"))


def test_every_method_has_a_frozen_model_in_the_current_format():
    current = (FROZEN / f"v{FORMAT_VERSION}").glob("*.json")
    assert {load_model(path).method.name for path in current} == set(METHODS)


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("path", MODELS, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_frozen_model_opens_whole_and_gives_its_scores(path):
    model, expected = load_model(path), samples.read_result(path.with_suffix(".csv"))
    found = model.predict(FROZEN / "subjects.csv", by_center=bool(model.layout.center))
    assert found["decision"].tolist() == expected["decision"].tolist()
    for column in expected.filter(like="score"):
        # The logarithm's last bit differs between processors.
        assert found[column].tolist() == pytest.approx(
            expected[column].tolist(), abs=1e-13, nan_ok=True
        )
    assert samples.values(evaluate(model, FROZEN / "subjects.csv").summary, "test")["auc"] > 0.5
    if path.parent.name == f"v{FORMAT_VERSION}":
        assert strict(model_record(model)) == json.loads(path.read_text())


def damaged(record):
    text = json.dumps(record)
    yield from (
        "",
        "[]",
        "{}",
        text[: len(text) // 2],
        "[" * 100_000,
        "\x00\x01",
        text.replace('"glu"', '"x"', 1),
    )
    for key in record:
        yield json.dumps({k: x for k, x in record.items() if k != key})
        yield json.dumps(record | {key: "?"})
    for key, value in (
        ("coefficient", float("nan")),
        ("coefficient", "1"),
        ("scale", 0),
        ("transform", "auto"),
    ):
        yield json.dumps(
            record | {"markers": [record["markers"][0] | {key: value}, *record["markers"][1:]]}
        )
    yield json.dumps(record | {"markers": record["markers"][1:]})
    yield json.dumps(record | {"thresholds": [record["thresholds"][0] | {"threshold": None}]})


def test_a_damaged_model_gives_exit_code_2(biocomb):
    record = model_record(fit(samples.pima_config()).model)
    for text in damaged(record):
        Path("model.json").write_text(text)
        ran = biocomb("predict", "model.json", samples.PIMA_TEST)
        assert (ran.code, ran.out, "model.json is damaged" in ran.err) == (2, "", True), text[:300]
    Path("model.json").write_text(json.dumps(record | {"format_version": FORMAT_VERSION + 1}))
    assert "Upgrade biocomb" in biocomb("predict", ".", samples.PIMA_TEST).err
