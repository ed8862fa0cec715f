"""Runs exported rules in real engines. Each takes (text, frame) pairs and gives their scores."""

import json
import os
import re
import shutil
import sqlite3
import subprocess
from contextlib import closing

import numpy as np
import openpyxl
import pandas as pd
import pytest


def rows_of(frame):
    return frame.astype(object).where(frame.notna(), None).to_dict("records")


def in_python(jobs, folder):
    for text, frame in jobs:
        assert re.findall(r"^(?:import|from) .*", text, re.M) == ["import math"]
        exec(text, module := {})
        scores = [module["score"](row) for row in rows_of(frame)]
        assert scores == [module["score"](row) for row in frame.to_dict("records")]  # with NaN
        yield np.array(scores, dtype=float)


def in_sqlite(jobs, folder):
    with closing(sqlite3.connect(":memory:")) as database:
        try:
            database.execute("SELECT LN(2)")
        except sqlite3.OperationalError:
            pytest.skip("this SQLite was built without its mathematical functions")
        for text, frame in jobs:
            names = ", ".join('"' + name.replace('"', '""') + '" NUMERIC' for name in frame)
            database.execute(f"CREATE TABLE subjects ({names})")  # which keeps 3.0 as an integer
            insert = f"INSERT INTO subjects VALUES ({', '.join('?' * frame.shape[1])})"
            database.executemany(insert, [tuple(row.values()) for row in rows_of(frame)])
            found = database.execute(f"SELECT {text} FROM subjects ORDER BY rowid").fetchall()
            database.execute("DROP TABLE subjects")
            yield np.array(found, dtype=float)[:, 0]


def in_r(jobs, folder):
    if not shutil.which("Rscript"):
        pytest.skip("R (Rscript) is not installed")
    for number, (text, frame) in enumerate(jobs):
        (folder / f"{number}.R").write_text(text, encoding="ascii")
        frame.to_csv(folder / f"{number}.csv", index=False)
    script = f"""
    options(warn = 2)
    for (n in 0:{len(jobs) - 1}) {{
      source(paste0(n, ".R"))
      data <- read.csv(paste0(n, ".csv"), check.names = FALSE, encoding = "UTF-8",
                       stringsAsFactors = n %% 2 == 0)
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
        cells = pd.Series([row[-1] for row in sheet.iter_rows(min_row=2, values_only=True)])
        yield cells.replace("#N/A", np.nan).to_numpy(dtype=float)


def _at_row(number):
    return lambda found: found[1] or f"{found[2]}{number}"


ENGINES = {"python": in_python, "r": in_r, "sql": in_sqlite, "excel": in_libreoffice}
