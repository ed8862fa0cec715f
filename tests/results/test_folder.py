import errno
import hashlib
import json
import os
import shutil
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from biocomb_cli.errors import OutputError
from biocomb_cli.model.manifest import folder_notices
from biocomb_cli.results.folder import publish, write_file
from tests import samples

NAMES = ["model.json", "summary.json", "figures/roc.svg"]
# Publishes "new" files, and is killed at the given call of the given function.
KILLED = f"""
import os, signal, sys
from pathlib import Path
from biocomb_cli.results.folder import publish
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
            assert bool(folder_notices([folder / "model.json"])) == (found != {b"old" * 1000})
        write(folder, b"next", NAMES[:2])  # the lock died with its process
        assert agrees_with_manifest(folder)
        assert set(contents(folder)) == {*NAMES[:2], "manifest.json"}


@pytest.fixture
def hold_open(monkeypatch):
    """Makes a file refuse to be replaced or removed, as Windows does while Excel has it."""
    monkeypatch.setattr(time, "sleep", lambda _: None)

    def hold(path, times=1000, error=None):
        refusals = iter(range(times))

        def guarded(real):
            def call(*paths, **options):
                if Path(paths[-1]) == path and next(refusals, None) is not None:
                    raise error or PermissionError(errno.EACCES, "Access is denied")
                return real(*paths, **options)

            return call

        monkeypatch.setattr(os, "replace", guarded(os.replace))
        monkeypatch.setattr(os, "unlink", guarded(os.unlink))

    return hold


@pytest.mark.parametrize("held", [*NAMES, "outdated.csv", "manifest.json"])
def test_a_file_that_is_open_is_named_and_the_earlier_results_return(tmp_path, hold_open, held):
    write(tmp_path, b"old", [*NAMES, "gone/soon.svg", "outdated.csv"])
    before = contents(tmp_path)
    hold_open(tmp_path / held)
    with pytest.raises(OutputError, match=f"{held}: Access is denied. If it is open in Excel"):
        write(tmp_path, b"new", ["added.csv", *NAMES])
    assert contents(tmp_path) == before


def test_a_file_that_is_soon_let_go_is_replaced(tmp_path, hold_open):
    write(tmp_path, b"old")
    for name in ("summary.json", "scores.csv"):
        hold_open(tmp_path / name, times=3)
    write(tmp_path, b"new")
    write_file(tmp_path / "scores.csv", [b"new" * 1000])
    assert {contents(tmp_path)[name] for name in [*NAMES, "scores.csv"]} == {b"new" * 1000}


def test_ctrl_c_between_renames_puts_the_earlier_results_back(tmp_path, hold_open):
    write(tmp_path, b"old")
    before = contents(tmp_path)
    hold_open(tmp_path / "summary.json", times=1, error=KeyboardInterrupt())
    with pytest.raises(KeyboardInterrupt):
        write(tmp_path, b"new")
    assert contents(tmp_path) == before


def test_a_folder_that_cannot_be_restored_is_called_mixed(tmp_path, hold_open, monkeypatch):
    write(tmp_path, b"old")
    real = os.replace

    def once(source, target):
        real(source, target)
        hold_open(target)

    monkeypatch.setattr(os, "replace", once)
    hold_open(tmp_path / "summary.json")
    with pytest.raises(OutputError, match=r"summary\.json.*mixes two runs"):
        write(tmp_path, b"new")
    [notice] = folder_notices([tmp_path / "model.json"])
    assert (notice.code, "'model.json'" in notice.message) == ("folder_mixed", True)


def test_only_a_changed_file_of_the_models_own_run_is_a_mix(tmp_path):
    write(tmp_path, b"old")
    (tmp_path / "figures/roc.svg").unlink()
    assert not folder_notices([tmp_path / "model.json"])
    (tmp_path / "summary.json").write_text("edited")
    assert folder_notices([tmp_path / "model.json"])
    assert not folder_notices([tmp_path / "another_model.json"])
    (tmp_path / "manifest.json").write_text("[1]")
    assert not folder_notices([tmp_path / "model.json"])


def test_files_are_staged_in_a_folder_that_others_may_read(tmp_path):
    def chunks():  # Windows gives a file the ACL of the folder in which it was made
        [staging] = (tmp_path / "out").glob(".biocomb-staging-*")
        yield b"%o" % staging.stat().st_mode

    publish(tmp_path / "out", "fit", {"mode": chunks()}, ())
    assert (tmp_path / "out/mode").read_text() == f"{(tmp_path / 'out').stat().st_mode:o}"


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
