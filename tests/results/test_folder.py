import errno
import hashlib
import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from biocomb_cli.errors import OutputError
from biocomb_cli.results.folder import publish
from tests import samples

NAMES = ["model.json", "summary.json", "figures/roc.svg"]
# Publishes "new" files, and is killed at the given call of the given function.
KILLED = f"""
import os, signal, sys
from pathlib import Path
from biocomb_cli.workflow.folder import publish
real, calls = getattr(os, sys.argv[2]), iter(range(int(sys.argv[3])))
def fatal(*arguments):
    if next(calls, None) is None:
        os.kill(os.getpid(), signal.SIGKILL)
    real(*arguments)
setattr(os, sys.argv[2], fatal)
publish(Path(sys.argv[1]), "fit", dict.fromkeys({NAMES}, [b"new"] * 1000), ())
"""


def write(folder, content, names=NAMES, inputs=()):
    publish(folder, "fit", dict.fromkeys(names, (content,) * 1000), inputs)


def contents(folder):
    return {
        str(path.relative_to(folder)): path.read_bytes()
        for path in folder.rglob("*")
        if path.is_file()
    }


def agrees_with_manifest(folder):
    files = json.loads((folder / "manifest.json").read_text())["files"]
    return all(
        hashlib.sha256((folder / name).read_bytes()).hexdigest() == sha
        for name, sha in files.items()
    )


@pytest.mark.parametrize(
    ("call", "after"), [("fsync", 0), ("fsync", 3), *(("replace", n) for n in range(4))]
)
def test_a_killed_run_leaves_whole_files_and_the_manifest_exposes_a_mix(tmp_path, call, after):
    for folder in (tmp_path / "fresh", tmp_path / "used"):
        if folder.name == "used":
            write(folder, b"old")
        assert (
            subprocess.run(
                [sys.executable, "-c", KILLED, folder, call, str(after)], check=False
            ).returncode
            == -9
        )
        if folder.name == "used":
            found = {(folder / name).read_bytes() for name in NAMES}
            assert found <= {b"old" * 1000, b"new" * 1000}
            assert agrees_with_manifest(folder) == (found == {b"old" * 1000})
        write(folder, b"next", NAMES[:2])  # the lock died with its process
        assert agrees_with_manifest(folder)
        assert set(contents(folder)) == {*NAMES[:2], "manifest.json"}


def test_runs_into_one_folder_do_not_mix(tmp_path):
    with ThreadPoolExecutor(8) as pool:
        list(pool.map(lambda n: write(tmp_path, b"%d" % n, [*NAMES, f"only{n}.csv"]), range(24)))
    found = contents(tmp_path)
    assert agrees_with_manifest(tmp_path)
    assert (len(found), len(set(found.values()))) == (5, 2)


def test_a_full_disk_leaves_the_earlier_results(biocomb):
    biocomb("fit", samples.pima_config(), "--out", "out")
    before = contents(Path("out"))
    ran = samples.shell(
        "ulimit -f 12; biocomb fit study.yaml --out out --set method.name=su_liu", "."
    )
    assert (ran.returncode, ran.stderr.startswith("error: Cannot write to out")) == (1, True)
    assert contents(Path("out")) == before


def test_a_read_only_destination_is_an_error(biocomb, monkeypatch):
    def refuse(*arguments, **options):
        raise OSError(errno.EROFS, os.strerror(errno.EROFS))

    biocomb("fit", samples.pima_config(), "--out", "out")
    before = contents(Path("out"))
    monkeypatch.setattr(os, "mkdir", refuse)  # permissions would not stop the superuser
    ran = biocomb("fit", "study.yaml", "--out", "out")
    assert (ran.code, "Read-only file system" in ran.err) == (1, True)
    assert contents(Path("out")) == before


def test_only_files_of_the_earlier_run_are_removed(tmp_path):
    folder, outside = tmp_path / "out", tmp_path / "outside.txt"
    write(folder, b"old", [*NAMES, "centers.csv", "roc.csv"])
    manifest = json.loads((folder / "manifest.json").read_text())
    manifest["files"] |= {"../outside.txt": "", str(outside): ""}
    for path, text in (
        (folder / "manifest.json", json.dumps(manifest)),
        (folder / "notes.txt", ""),
        (outside, ""),
    ):
        path.write_text(text)
    write(folder, b"new", NAMES[:2], inputs=[folder / "roc.csv"])
    assert {path.name for path in folder.iterdir()} == {
        *NAMES[:2],
        "manifest.json",
        "notes.txt",
        "roc.csv",
    }
    assert outside.exists()
    with pytest.raises(OutputError, match="is an input"):
        write(folder, b"new", ["roc.csv"], inputs=[folder / "roc.csv"])


def test_files_of_others_are_not_overwritten(tmp_path):
    (tmp_path / "model.json").write_text("mine")
    with pytest.raises(OutputError, match="biocomb did not write it"):
        write(tmp_path, b"new")
    assert contents(tmp_path) == {"model.json": b"mine"}


@pytest.mark.parametrize("lose_manifest", [False, True])
def test_no_other_command_can_destroy_a_model_or_an_input(biocomb, lose_manifest):
    biocomb("fit", samples.pima_config(validation={}), "--out", "out")
    shutil.copy(samples.PIMA_TEST, "new.csv")
    if lose_manifest:
        Path("out/manifest.json").unlink()
    before = contents(Path())
    for command in (
        "compare study.yaml --out out",
        "evaluate out new.csv --out out",
        "predict out new.csv --out out/model.json",
        "predict out new.csv --out new.csv",
        "simulate unequal --out out/model.json",
        "fit study.yaml --out new.csv",
    ):
        ran = biocomb(*command.split())
        assert (ran.code, "--out" in ran.err) == (1, True), command
    assert contents(Path()) == before
    assert biocomb("fit", "study.yaml", "--out", "out").code == 0
