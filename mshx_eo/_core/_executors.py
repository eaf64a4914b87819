"""Choose where the points of a sweep, the runs of a search or the starts of a flowsheet run."""

import os
import threading
import time
from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import contextmanager, suppress

from ..errors import InvalidInput
from ._limits import MOST_WORKERS

_THREAD_SETTINGS = ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS")
_WATCH_EVERY = 0.5  # s


def _prepare_worker(parent: int) -> None:
    os.dup2(2, 1)  # standard output belongs to the parent's answer
    threading.Thread(target=_end_with, args=(parent,), daemon=True).start()


def _end_with(parent: int) -> None:
    """End this worker once its parent has gone, since a parent that is killed cannot tell it to stop."""
    import psutil

    with suppress(psutil.NoSuchProcess):
        process = psutil.Process(parent)
        while process.is_running() and process.status() != psutil.STATUS_ZOMBIE:
            time.sleep(_WATCH_EVERY)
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
        # Unlike the standard library's, its workers do not run the user's script again, so that needs no guard.
        from loky import ProcessPoolExecutor

        # Each worker has a core, so threads of its own would only slow the others.
        settings = {name: os.environ.get(name, "1") for name in _THREAD_SETTINGS}
        pool = ProcessPoolExecutor(workers, initializer=_prepare_worker, initargs=(os.getpid(),), env=settings)
        try:
            yield pool, workers
        finally:
            pool.shutdown(kill_workers=True)
    else:
        yield None, 1
