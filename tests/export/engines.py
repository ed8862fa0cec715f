"""Runs exported rules in real engines. Each takes (text, frame) pairs and gives their scores.

    scores_in("sqlite", [(model, frame)], folder)

does the export too. Python, SQLite, DuckDB and PostgreSQL need no folder.
"""

import json
import os
import re
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import numpy as np
import openpyxl
import pandas as pd
import pytest

from biocomb_cli.export import exported
from biocomb_cli.export.sql import DIALECTS


def rows_of(frame):
    return frame.astype(object).where(frame.notna(), None).to_dict("records")


def in_python(jobs, folder=None):
    for text, frame in jobs:
        assert set(re.findall(r"^(?:import|from) (\w+)", text, re.M)) <= sys.stdlib_module_names
        exec(text, module := {})
        scores = [module["score"](row) for row in rows_of(frame)]
        assert scores == [module["score"](row) for row in frame.to_dict("records")]  # with NaN
        yield np.array(scores, dtype=float)


def in_node(jobs, folder):
    if not shutil.which("node"):
        pytest.skip("Node (node) is not installed")
    for number, (text, _) in enumerate(jobs):
        (folder / f"{number}.js").write_text(text, encoding="ascii")
    script = """
    JSON.parse(fs.readFileSync(0, "utf8")).forEach((rows, number) => {
      const { score, THRESHOLD } = require(`./${number}.js`);
      assert(isFinite(THRESHOLD));
      console.log(rows.map((row) => score(row)).join(" "));
    });"""
    rows = json.dumps([rows_of(frame) for _, frame in jobs])
    lines = subprocess.check_output(["node", "-e", script], cwd=folder, input=rows, text=True)
    for line in lines.splitlines():
        yield np.array(line.split(), dtype=float)


def _in_database(database, mark, jobs, type_of):
    """A frame's `attrs` may give SQL types. A column of floats then keeps NaN apart from NULL."""
    for text, frame in jobs:
        types = {name: frame.attrs.get(name) or type_of(frame[name]) for name in frame}
        names = ", ".join('"' + name.replace('"', '""') + f'" {types[name]}' for name in frame)
        database.execute(f"CREATE TEMPORARY TABLE subjects (place_ INTEGER, {names})")
        rows = frame.to_dict("records") if frame.attrs else rows_of(frame)
        cells = [
            str(cell) if cell is not None and types[name] == "TEXT" else cell
            for row in rows
            for name, cell in row.items()
        ]
        marks = ", ".join([mark] * frame.shape[1])
        values = ", ".join(f"({place}, {marks})" for place in range(len(frame)))
        database.execute(f"INSERT INTO subjects VALUES {values}", cells)
        found = database.execute(f"SELECT {text} FROM subjects ORDER BY place_").fetchall()
        database.execute("DROP TABLE subjects")
        assert all(score is None or np.isfinite(score) for (score,) in found)
        yield np.array(found, dtype=float)[:, 0]


def _strict_type(column):
    kinds = {"floating": "DOUBLE PRECISION", "integer": "BIGINT", "boolean": "BOOLEAN"}
    return kinds.get(pd.api.types.infer_dtype(column), "TEXT")


def in_sqlite(jobs, folder=None):
    with closing(sqlite3.connect(":memory:")) as database:
        try:
            database.execute("SELECT LN(2)")
        except sqlite3.OperationalError:
            pytest.skip("this SQLite was built without its mathematical functions")
        yield from _in_database(database, "?", jobs, lambda column: "")  # each cell has its own


def in_duckdb(jobs, folder=None):
    with pytest.importorskip("duckdb").connect(config={"threads": 1}) as database:
        yield from _in_database(database, "?", jobs, _strict_type)


def in_postgresql(jobs, folder=None):
    if not (address := os.environ.get("BIOCOMB_TEST_POSTGRESQL")):
        pytest.skip("BIOCOMB_TEST_POSTGRESQL does not name a PostgreSQL server")
    with pytest.importorskip("psycopg").connect(address, options="-c jit=off") as database:
        yield from _in_database(database, "%s", jobs, _strict_type)


def in_r(jobs, folder, reading="stringsAsFactors = n %% 2 == 0"):
    if not shutil.which("Rscript"):
        pytest.skip("R (Rscript) is not installed")
    for number, (text, frame) in enumerate(jobs):
        (folder / f"{number}.R").write_text(text, encoding="ascii")
        frame.to_csv(folder / f"{number}.csv", index=False)
    script = f"""
    options(warn = 2)
    compiler::enableJIT(0) -> level
    for (n in 0:{len(jobs) - 1}) {{
      source(paste0(n, ".R"))
      data <- read.csv(paste0(n, ".csv"), check.names = FALSE, encoding = "UTF-8", {reading})
      cat(sprintf("%.17g", score(data)), "\\n")
    }}"""
    (folder / "all.R").write_text(script)
    utf8 = os.environ | {"LC_ALL": "C.UTF-8"}
    lines = subprocess.check_output(["Rscript", "all.R"], cwd=folder, env=utf8, text=True)
    for line in lines.splitlines():
        yield np.array(line.replace("NA", "nan").split(), dtype=float)


def in_libreoffice(jobs, folder):
    if not shutil.which("soffice"):
        pytest.skip("LibreOffice (soffice) is not installed")
    book = openpyxl.Workbook()
    for text, frame in jobs:
        sheet, (legend, formula) = book.create_sheet(), text.splitlines()
        places = re.findall(r'([A-Z]+) = ("(?:[^"\\]|\\.)*")', legend)
        for number, row in enumerate(rows_of(frame), 2):
            for letter, name in places:
                sheet[f"{letter}{number}"] = row[json.loads(name)]
            filled_down = re.sub(r'("[^"]*")|\b([A-Z]{1,2})2\b', _at_row(number), formula)
            sheet.cell(number, len(places) + 1, filled_down)
    book.save(folder / "rules.xlsx")
    profile = f"-env:UserInstallation={(folder / 'profile').as_uri()}"
    command = ["soffice", profile, "--headless", "--convert-to", "xlsx", "--outdir", "done"]
    subprocess.run([*command, "rules.xlsx"], cwd=folder, check=True, capture_output=True)
    for sheet in openpyxl.load_workbook(folder / "done/rules.xlsx", data_only=True).worksheets[1:]:
        cells = [row[-1] for row in sheet.iter_rows(min_row=2, values_only=True)]
        yield np.array([np.nan if cell == "#N/A" else cell for cell in cells], dtype=float)


def _at_row(number):
    return lambda found: found[1] or f"{found[2]}{number}"


ENGINES = {
    "python": in_python,
    "r": in_r,
    "sql": in_sqlite,
    "excel": in_libreoffice,
    "javascript": in_node,
    "sqlite": in_sqlite,
    "duckdb": in_duckdb,
    "postgresql": in_postgresql,
    "sql in duckdb": in_duckdb,
    "sql in postgresql": in_postgresql,
}


def text_for(engine, model):
    if engine in DIALECTS:
        return exported(model, "sql", engine)
    return exported(model, engine.split()[0])


def scores_in(engine, jobs, folder=None):
    """The scores of each (model, frame) pair."""
    return [*ENGINES[engine]([(text_for(engine, model), frame) for model, frame in jobs], folder)]
