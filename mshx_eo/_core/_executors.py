"""Where sweeps, network restarts and the starts of a flowsheet run."""

from __future__ import annotations

import multiprocessing
import os
import threading
from collections.abc import Iterator
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import contextmanager

from .._limits import MOST_WORKERS
from ..errors import InvalidInput


def _prepare_worker() -> None:
    os.dup2(2, 1)  # standard output belongs to the parent's answer
    threading.Thread(target=_end_with_parent, daemon=True).start()


def _end_with_parent() -> None:
    """A parent that is killed cannot tell its workers to stop."""
    if parent := multiprocessing.parent_process():
        parent.join()
        os._exit(1)


@contextmanager
def executor_for(workers: int | None, scheduler: str | None) -> Iterator[tuple[Executor | None, int]]:
    """Local processes, a Dask cluster, or None for this process; and how many tasks it runs at once."""
    if workers is not None and (scheduler or not 1 <= workers <= MOST_WORKERS):
        raise InvalidInput(f"give 1 to {MOST_WORKERS} workers, or a scheduler, and not both")
    if scheduler:
        try:
            from distributed import Client
        except ImportError:
            raise InvalidInput("a scheduler needs Dask: install the extra, with pip install '.[dask]'") from None
        try:
            client = Client(scheduler, timeout=10)
        except (OSError, ValueError) as error:
            raise InvalidInput(f"cannot reach the Dask scheduler {scheduler}: {error}") from None
        with client:
            yield client.get_executor(pure=False), max(sum(client.nthreads().values()), 1)
    elif workers and workers > 1:
        # Each worker has a core, so threads of its own would only slow the others.
        unset = [name for name in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS") if name not in os.environ]
        os.environ.update(dict.fromkeys(unset, "1"))
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("spawn"), _prepare_worker)
        try:
            yield pool, workers
        finally:
            pool.shutdown(cancel_futures=True)
            for name in unset:
                del os.environ[name]
    else:
        yield None, 1
