import os
import signal
import socket
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import psutil
import pytest
import yaml
from distributed import LocalCluster

from biocomb_cli import fit
from biocomb_cli.engine.progress import no_progress
from biocomb_cli.errors import ConfigError, FitError
from biocomb_cli.workflow import runner
from tests import samples

CONFIG = samples.pima_config({"name": "maxtpr", "fpr": 0.1}, validation={"repeats": 2})


@contextmanager
def cluster_of(workers):
    options = {"processes": False, "protocol": "tcp", "dashboard_address": None}
    with LocalCluster(n_workers=workers, threads_per_worker=1, host="127.0.0.1", **options) as made:
        yield made


class Watched(list):
    """Tasks that know how far they have been read."""

    reached = 0

    def __getitem__(self, part):
        taken = Watched(super().__getitem__(part))
        if part.stop is None:
            self.rest = taken
        self.reached = part.stop
        return taken


def test_results_do_not_depend_on_where_the_refits_run(monkeypatch):
    alone = fit(CONFIG, jobs=1).summary
    monkeypatch.setattr(runner, "WORTH_WORKERS", 0)
    assert fit(CONFIG, jobs=2).summary == alone
    with cluster_of(2) as cluster:
        assert fit(CONFIG, scheduler=cluster.scheduler_address).summary == alone
        assert cluster.scheduler.n_tasks >= 10


def test_quick_work_stays_in_this_process_and_waits_to_be_asked_for():
    done = []
    with runner.refitting(2, None, no_progress) as run:
        results = run(lambda task: done.append(task) or -task, range(1000))
        assert (next(results), next(results), done) == (0, -1, [0, 1])


@pytest.mark.parametrize(("available", "workers"), [(5e9, 0), (7e9, 2)])
def test_no_more_workers_start_than_the_memory_allows(monkeypatch, available, workers):
    monkeypatch.setattr(runner, "WORTH_WORKERS", 0)
    monkeypatch.setattr(runner, "_peak_bytes", lambda: 3 * 10**9)
    monkeypatch.setattr(runner, "_resident_bytes", lambda: 10**9)
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=int(available)))
    started = []

    @contextmanager
    def pool_of_threads(size):
        started.append(size)
        with ThreadPoolExecutor(size) as pool:
            yield pool

    monkeypatch.setattr(runner, "_worker_pool", pool_of_threads)
    with runner.refitting(8, None, no_progress) as run:
        assert list(run(abs, range(20))) == list(range(20))
    assert sum(started) == workers


def test_the_peak_of_memory_is_in_bytes():
    assert runner._resident_bytes() / 2 < runner._peak_bytes() < psutil.virtual_memory().total


def test_workers_keep_the_order_and_stay_only_a_little_ahead(monkeypatch):
    monkeypatch.setattr(runner, "WORTH_WORKERS", 0)
    tasks = Watched(range(1000))
    with runner.refitting(2, None, no_progress) as run:
        for place, (task, process) in enumerate(run(lambda task: (task, os.getpid()), tasks)):
            assert (task, process == os.getpid()) == (place, place == 0)
            assert place == 0 or tasks.rest.reached - place <= 200
        assert place == 999
        with pytest.raises(FitError, match="A worker process died"):
            list(run(lambda task: task and os._exit(1), range(5)))


@pytest.mark.parametrize("replaced", [True, False])
def test_a_run_survives_the_loss_of_its_only_dask_worker(monkeypatch, replaced):
    def job(task):
        return task, threading.current_thread().name == "MainThread"

    with (
        cluster_of(1) as cluster,
        runner.refitting(1, cluster.scheduler_address, no_progress) as run,
    ):
        results = run(job, range(40))
        found = [next(results)]
        [worker] = cluster.workers.values()
        cluster.sync(worker.close)  # unlike retiring, this hands nothing over
        if replaced:
            cluster.scale(2)
        else:
            monkeypatch.setattr(runner, "WORKER_SECONDS", 0.1)
        found += results
    assert [task for task, _ in found] == list(range(40))
    assert (found[0][1], found[-1][1]) == (False, not replaced)


def test_a_cluster_without_workers_is_a_clear_error(biocomb, monkeypatch):
    monkeypatch.setattr(runner, "WORKER_SECONDS", 0.1)
    with cluster_of(0) as cluster:
        ran = biocomb("fit", CONFIG, "--scheduler", cluster.scheduler_address)
    assert (ran.code, "has no workers" in ran.err) == (2, True)


def test_an_unreachable_scheduler_is_a_clear_error(biocomb):
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        ran = biocomb("fit", CONFIG, "--scheduler", f"tcp://127.0.0.1:{reserved.getsockname()[1]}")
    assert (ran.code, "Cannot reach a Dask scheduler" in ran.err) == (2, True)


def test_a_server_of_another_kind_is_a_clear_error(biocomb):
    def answer():
        with suppress(OSError):
            while True:
                with server.accept()[0] as connection:
                    connection.sendall(b"HTTP/1.1 400 Bad Request\r\n\r\n")

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=answer, daemon=True).start()
        ran = biocomb("fit", CONFIG, "--scheduler", f"tcp://127.0.0.1:{server.getsockname()[1]}")
    assert (ran.code, "not its dashboard's" in ran.err) == (2, True)


def test_workers_of_another_version_are_refused_at_the_start_and_later(biocomb, monkeypatch):
    with cluster_of(1) as cluster:
        with runner.refitting(1, cluster.scheduler_address, no_progress) as run:
            monkeypatch.setattr("biocomb_cli.__version__", "0.1.0")  # as the workers see it
            with pytest.raises(ConfigError, match=r"workers have '0\.1\.0'"):
                list(run(abs, range(3)))
        tasks = cluster.scheduler.n_tasks
        ran = biocomb("fit", CONFIG, "--scheduler", cluster.scheduler_address)
        assert (ran.code, "'0.1.0'" in ran.err, cluster.scheduler.n_tasks) == (2, True, tasks)


def test_a_lost_scheduler_gives_one_line_and_none_of_dasks_own(tmp_path):
    (tmp_path / "long.yaml").write_text(yaml.safe_dump(CONFIG | {"validation": {"repeats": 1000}}))
    with cluster_of(1) as cluster:
        options = "--quiet", "--scheduler", cluster.scheduler_address
        command = [*samples.PROGRAM, "fit", "long.yaml", *options]
        with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as run:
            while run.poll() is None and cluster.scheduler.n_tasks < 2:
                time.sleep(0.02)
            cluster.close()
            [complaint] = run.communicate(timeout=60)[1].splitlines()
    assert (run.returncode, "failed on the Dask cluster" in complaint) == (4, True)


def test_a_missing_extra_is_named(biocomb, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    ran = biocomb("compare", CONFIG, "--scheduler", "tcp://127.0.0.1:1")
    assert (ran.code, "biocomb[cluster]" in ran.err) == (2, True)


def busy_workers(parent, seconds):
    found = 0
    for child in psutil.Process(parent).children():
        with suppress(psutil.Error):
            found += "LokyProcess" in str(child.cmdline()) and child.cpu_times().user >= seconds
    return found


@pytest.mark.parametrize(
    ("stop", "worked"),
    [(signal.SIGINT, 0.05), (signal.SIGINT, 0.8), (signal.SIGTERM, 0.05), (signal.SIGKILL, 0.8)],
)
def test_stopping_a_run_stops_its_workers_and_keeps_earlier_results(tmp_path, stop, worked):
    fit(samples.pima_config()).save(tmp_path / "out")
    before = {path: path.read_bytes() for path in (tmp_path / "out").iterdir()}
    (tmp_path / "long.yaml").write_text(yaml.safe_dump(CONFIG | {"validation": {"repeats": 1000}}))
    # A shell starts its background jobs, and so perhaps these tests, with SIGINT ignored.
    program = (
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler); "
        "from biocomb_cli.cli.app import main; main()"
    )
    command = [sys.executable, "-c", program, "fit", "long.yaml", "--out", "out", "--jobs", "2"]
    with subprocess.Popen(
        command, cwd=tmp_path, stderr=subprocess.PIPE, text=True, start_new_session=True
    ) as run:
        try:
            while run.poll() is None and busy_workers(run.pid, worked) < 2:
                time.sleep(0.02)
            (os.killpg if stop == signal.SIGINT else os.kill)(run.pid, stop)
            complaints = run.communicate(timeout=60)[1]  # the pipe closes with the last worker
        finally:
            with suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL)
    if stop != signal.SIGKILL:
        assert (run.returncode, complaints.strip()) == (128 + stop, "")
    assert {path: path.read_bytes() for path in (tmp_path / "out").iterdir()} == before
