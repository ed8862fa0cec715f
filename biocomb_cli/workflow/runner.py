"""Running refits: in this process, in worker processes, or on a Dask cluster.

Every refit runs with one BLAS thread, so that the results do not depend on where it runs.
"""

import logging
import signal
import time
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from typing import Any

from threadpoolctl import threadpool_limits

from biocomb_cli.engine.problem import Progress
from biocomb_cli.engine.validation.validate import Runner
from biocomb_cli.errors import BiocombError, ConfigError, FitError

Job = Callable[[Any], Any]
WORTH_WORKERS = 5.0  # seconds of work; workers take a second or two to start
_CONNECT_SECONDS = 3
_WORKER_SECONDS = 30
_LABEL = "Refitting"


@contextmanager
def refitting(jobs: int | None, scheduler: str | None, progress: Progress) -> Iterator[Runner]:
    """A runner. A cluster is reached at once, so that a wrong address costs no fit."""
    with ExitStack() as stack:
        stack.enter_context(threadpool_limits(1))
        yield (
            _OnCluster(stack.enter_context(_connect(scheduler)), progress)
            if scheduler
            else _Local(jobs, progress)
        )


def _run_batch(job: Job, tasks: Sequence[Any]) -> list[Any]:
    with threadpool_limits(1):
        return [job(task) for task in tasks]


def _batches(tasks: Sequence[Any], workers: int) -> list[Sequence[Any]]:
    size = max(1, len(tasks) // (16 * workers))
    return [tasks[start : start + size] for start in range(0, len(tasks), size)]


@dataclass(frozen=True)
class _Local:
    jobs: int | None  # None: one for each core
    progress: Progress

    def __call__(self, job: Job, tasks: Sequence[Any]) -> list[Any]:
        results: list[Any] = []
        began = time.monotonic()
        while len(results) < len(tasks):
            self.progress(_LABEL, len(results), len(tasks))
            left = len(tasks) - len(results)
            expected = (time.monotonic() - began) * left / max(len(results), 1)
            if results and self.jobs != 1 and left > 1 and expected >= WORTH_WORKERS:
                self._in_workers(job, tasks, results)
            else:
                results.append(job(tasks[len(results)]))
        self.progress(_LABEL, len(tasks), len(tasks))
        return results

    def _in_workers(self, job: Job, tasks: Sequence[Any], results: list[Any]) -> None:
        from concurrent.futures.process import BrokenProcessPool

        from joblib import Parallel, cpu_count, delayed

        left = tasks[len(results) :]
        workers = min(self.jobs or cpu_count(), len(left))
        # Ctrl-C reaches the whole process group. Only this process should act on it.
        quiet = {"initializer": signal.signal, "initargs": (signal.SIGINT, signal.SIG_IGN)}
        parallel = Parallel(workers, return_as="generator", batch_size=1, max_nbytes=None, **quiet)
        calls = (delayed(_run_batch)(job, batch) for batch in _batches(left, workers))
        try:
            with warnings.catch_warnings(action="ignore"), closing(parallel(calls)) as batches:
                for batch in batches:
                    results += batch
                    self.progress(_LABEL, len(results), len(tasks))
        except BrokenProcessPool as error:
            raise FitError(
                "A worker process died, perhaps for lack of memory. Try --jobs 1."
            ) from error


@contextmanager
def _connect(address: str) -> Iterator[Any]:
    try:
        from distributed import Client
    except ImportError:
        raise ConfigError(
            "--scheduler needs Dask. Install the extra: pip install 'biocomb[cluster]'."
        ) from None
    logging.getLogger("distributed").setLevel(logging.CRITICAL)
    try:
        client = Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise ConfigError(
            f"Cannot reach a Dask scheduler at {address}: {error}. Check that it is running, and "
            "give its address as tcp://HOST:PORT."
        ) from None
    with client:
        try:
            client.wait_for_workers(1, timeout=_WORKER_SECONDS)
        except TimeoutError:
            raise ConfigError(
                f"The Dask cluster at {address} has no workers. Start some."
            ) from None
        yield client


@dataclass(frozen=True)
class _OnCluster:
    client: Any
    progress: Progress

    def __call__(self, job: Job, tasks: Sequence[Any]) -> list[Any]:
        results: list[Any] = []
        try:
            [shared] = self.client.scatter([job], broadcast=True, hash=False)
            batches = _batches(tasks, max(1, sum(self.client.nthreads().values())))
            for future in [self.client.submit(_run_batch, shared, b, pure=False) for b in batches]:
                results += future.result()
                self.progress(_LABEL, len(results), len(tasks))
        except BiocombError:
            raise
        except Exception as error:  # a lost worker, a lost scheduler, a missing package, …
            raise FitError(
                f"The refits failed on the Dask cluster ({type(error).__name__}: {error}). Check "
                "that it is still running and that every worker has this version of biocomb."
            ) from error
        return results
