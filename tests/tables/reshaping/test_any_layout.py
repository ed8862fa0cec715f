"""One study, written in any layout and format, gives identical cells."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd
from hypothesis import Phase, given, settings
from hypothesis import strategies as st

from biocomb_cli.engine.data import ABOVE, BELOW, MEASURED, MISSING
from tests.tables.reshaping import files

MARKERS = ["IL-6", "NA", "TNF α"]
ROWS = 12


def truth(random):
    """Eighths, so that the mean of two replicates is exact."""
    values = random.integers(8, 400, (3, ROWS)) / 8
    status = random.choice([MEASURED, BELOW, ABOVE, MISSING], (3, ROWS), p=[0.7, 0.1, 0.1, 0.1])
    status[:, 0], values[:, 0] = MEASURED, 0.5
    return np.where(status == MISSING, np.nan, values), status


def written(values, status, step=0.0):
    marks = {BELOW: "<", ABOVE: ">"}
    table = pd.DataFrame({"sample": [f"P{n:02}" for n in range(ROWS)], "y": ["ill", "well"] * 6})
    for name, numbers, kinds in zip(MARKERS, values, status, strict=True):
        table[name] = [
            "" if kind == MISSING else f"{marks[kind]}{x}" if kind in marks else str(x + step)
            for x, kind in zip(numbers, kinds, strict=True)
        ]
    return table


def save(table, path, form):
    if form == "parquet":
        table.to_parquet(path)
    elif form == "xlsx":
        with path.open("wb") as stream:
            table.to_excel(stream, index=False, engine="openpyxl")
    elif form == "semicolons":
        path.write_text(table.to_csv(index=False, sep=";").replace(".", ","), "utf-16")
    else:
        table.to_csv(path, index=False, sep="\t" if form == "tabs" else ",")
    return path


FORMS = st.sampled_from(["commas", "tabs", "semicolons", "parquet", "xlsx"])
STEPS = st.sets(st.sampled_from(["replicates", "where", "fill_down", "join", "pattern"]))


@settings(max_examples=80, phases=[Phase.generate])
@given(
    st.integers(0, 999), st.sampled_from(["wide", "long", "flags", "turned"]), STEPS, FORMS, FORMS
)
def test_every_layout_gives_the_same_cells(seed, shape, steps, form, other_form):
    random = np.random.default_rng(seed)
    values, status = truth(random)
    table = written(values, status)
    keys = {"markers": {"matching": ["IL*", "na", "TNF ?"]} if "pattern" in steps else MARKERS}
    keys |= {"case": "ill", "max_missing": 1 if "pattern" in steps else None}
    if "replicates" in steps:
        table = pd.concat([written(values, status, step) for step in (-0.25, 0.25)])
        keys["replicates"] = "mean"
    if "where" in steps:
        controls = table[:2].assign(sample="QC", kind="control", **dict.fromkeys(MARKERS, "0"))
        table = pd.concat([table.assign(kind="patient"), controls])
        keys["where"] = {"kind": "patient"}
    if shape in ("long", "flags"):
        table = files.melted(table, MARKERS).sample(frac=1, random_state=seed)
        table, keys["long"] = table[table["value"] != ""], files.LONG
    if shape == "flags":
        flags = table["value"].str[0].map({"<": "Below range", ">": "above"}).fillna("In range")
        table = table.assign(flag=flags, value=table["value"].str.lstrip("<>"))
        keys["long"] = files.LONG | {"flag": "flag"}
    present = np.isin(written(values, status)["sample"], table["sample"])
    table = table.sort_values("sample", kind="stable").reset_index(drop=True)
    with tempfile.TemporaryDirectory() as folder:
        if "join" in steps:
            other = save(
                written(values, status)[["y", "sample"]][::-1], Path(folder, "o"), other_form
            )
            table, keys["join"] = table.drop(columns="y"), {"path": str(other), "by": "sample"}
        if "fill_down" in steps and shape != "turned":
            table.loc[table["sample"].duplicated(), "sample"] = ""
            keys["fill_down"] = ["sample"]
        if shape == "turned":
            table, keys["transposed"] = (
                table.set_index("sample").T.reset_index(names="sample"),
                True,
            )
            form = "commas" if form == "parquet" else form  # which cannot repeat a name
        found = files.rows(save(table, Path(folder, "d"), form), **keys)
    assert found.cells.names == tuple(MARKERS)
    np.testing.assert_array_equal(found.cells.status, status[:, present])
    np.testing.assert_array_equal(found.cells.values, values[:, present])
    np.testing.assert_array_equal(found.is_case, (np.arange(ROWS) % 2 == 0)[present])
