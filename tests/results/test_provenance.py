import hashlib
from dataclasses import replace

import pandas as pd
import pytest
import yaml

from biocomb_cli import compare, evaluate, fit
from tests.samples import PIMA_TEST, PIMA_TRAIN, codes, pima, pima_config

MARKERS = ["glu", "bmi"]


def called_training(model, data, *settings):
    return "evaluated_on_training" in codes(evaluate(model, data, settings).summary)


def fitted(path, **data):
    return fit(pima_config(markers=MARKERS, data=data), path)


@pytest.fixture
def both():
    frame = pd.concat([pima().assign(part="train"), pima(PIMA_TEST).assign(part="test")])
    return frame.assign(id=range(len(frame)), site=["a", "b"] * (len(frame) // 2))


@pytest.fixture
def workbook(tmp_path):
    with pd.ExcelWriter(path := tmp_path / "both.xlsx") as book:
        pima().to_excel(book, sheet_name="train", index=False)
        pima(PIMA_TEST).to_excel(book, sheet_name="test", index=False)
    return path


@pytest.fixture
def joinable(both, tmp_path):
    both[["id", *MARKERS]].to_csv(tmp_path / "assays.csv", index=False)
    for part, rows in both.groupby("part"):
        rows[["id", "type"]].to_csv(tmp_path / f"{part}.csv", index=False)
    return tmp_path


def test_the_training_rows_are_recognised_in_any_form():
    model, frame = fit(pima_config()).model, pima()
    assert called_training(model, PIMA_TRAIN)
    assert called_training(model, frame.iloc[::-1, ::-1].assign(note="x"))
    assert not called_training(model, PIMA_TEST)
    assert not called_training(model, frame.assign(type=frame["type"].to_numpy()[::-1]))
    config = pima_config(markers=["glu"], data={"test": str(PIMA_TRAIN)}, validation={"folds": 2})
    for command in (fit, compare):
        assert "evaluated_on_training" in codes(command(config).summary)


@pytest.mark.parametrize(
    ("where", "overlaps"),
    [
        ("{part: [test]}", False),
        ("{part: [test], site: [a]}", False),
        ("{part: [TRAIN], site: [a]}", True),
        ("{part: [train, test]}", True),
        ("null", True),
    ],
)
def test_a_file_split_by_a_column_holds_new_rows_only_where_the_conditions_exclude_each_other(
    both, tmp_path, where, overlaps
):
    both.to_csv(path := tmp_path / "both.csv", index=False)
    model = fitted(path, where={"part": ["train"]}).model
    assert called_training(model, path, f"data.where={where}") == overlaps


def test_another_sheet_is_new_data(workbook):
    result = fitted(workbook, sheet="train")
    assert result.summary["provenance"]["sheet"] == "train"
    assert called_training(result.model, workbook, "data.sheet=train", "data.where={npreg: [1]}")
    assert not called_training(result.model, workbook, "data.sheet=test")


def test_a_model_that_recorded_no_sheet_knows_its_workbook_unless_a_sheet_is_named(tmp_path):
    pima().to_excel(path := tmp_path / "one.xlsx", sheet_name="train", index=False)
    model = fitted(path).model
    old = replace(model, provenance={"data_sha256": model.provenance["data_sha256"]})
    assert called_training(old, path)
    assert not called_training(old, path, "data.sheet=train")


def test_another_block_is_new_data(tmp_path):
    blocks = {"First": pima(), "Second": pima(PIMA_TEST)}
    text = "\n".join(f"DataType:,{name}\n{f.to_csv(index=False)}" for name, f in blocks.items())
    (path := tmp_path / "blocks.csv").write_text(text)
    model = fitted(path, block="First").model
    assert called_training(model, path, "data.where={npreg: [1]}")
    assert not called_training(model, path, "data.block=Second")


def test_the_joined_file_is_part_of_the_provenance(joinable):
    assays, train = joinable / "assays.csv", joinable / "train.csv"
    result = fitted(assays, join={"path": str(train), "by": "id"})
    expected = hashlib.sha256(train.read_bytes()).hexdigest()
    assert result.summary["provenance"]["joined_sha256"] == expected
    for part in ("train", "test"):
        join = f"data.join={{path: '{joinable / part}.csv', by: id}}"
        assert called_training(result.model, assays, join) == (part == "train")
    assert "joined_sha256" not in fit(pima_config()).summary["provenance"]


def test_a_config_keeps_its_join_when_evaluate_is_given_other_settings(joinable):
    data = {"path": "assays.csv", "test": "assays.csv", "join": {"path": "train.csv", "by": "id"}}
    config = pima_config(markers=MARKERS, data=data, output={"dir": "out", "report": False})
    (path := joinable / "study.yaml").write_text(yaml.safe_dump(config))
    fit(path).save(joinable / "out")
    assert evaluate(path, overrides=["data.decimal=."]).summary["data"]["rows"] == len(pima())
