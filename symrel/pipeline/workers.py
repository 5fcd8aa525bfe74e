"""Runs tasks on any executor, or in this process, and shows how far they are."""

import os
import sys
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, ProcessPoolExecutor, wait
from contextlib import contextmanager
from itertools import islice
from multiprocessing import get_context
from signal import SIG_IGN, SIGINT, signal
from typing import Any, TypeVar

from tqdm import tqdm

from symrel._errors import InputError

Task = TypeVar("Task")
_IN_FLIGHT = 256
_MOST_ON_WINDOWS = 61  # it cannot wait for more processes at once


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def pool(jobs: int | None, tasks: int) -> Iterator[Executor | None]:
    """Processes for `jobs` workers (by default one a core), or None where one would do."""
    if jobs is not None and jobs < 1:
        raise InputError(f"jobs must be at least 1, not {jobs}")
    if (count := min(jobs or cores(), tasks, _MOST_ON_WINDOWS if sys.platform == "win32" else tasks)) < 2:
        yield None
        return
    executor = ProcessPoolExecutor(count, get_context("spawn"), initializer=signal, initargs=(SIGINT, SIG_IGN))
    try:
        yield executor
    except BaseException:  # an interrupt should not wait for tasks that take minutes
        for process in executor._processes.values():  # noqa: SLF001, as terminate_workers needs Python 3.14
            process.terminate()
        raise
    finally:
        executor.shutdown(cancel_futures=True)


def completed(
    work: Callable[[Task], Any], tasks: Sequence[Task], executor: Executor | None
) -> Iterator[tuple[Task, Any]]:
    """Each task with its result, in the order in which they finish."""
    if executor is None:
        yield from ((task, work(task)) for task in tasks)
        return
    waiting, running = iter(tasks), dict[Future[Any], Task]()
    try:
        while True:
            running |= {executor.submit(work, task): task for task in islice(waiting, _IN_FLIGHT - len(running))}
            if not running:
                return
            for future in wait(running, return_when=FIRST_COMPLETED).done:
                yield running.pop(future), future.result()
    finally:
        for future in running:
            future.cancel()


def progress_bar(total: int | None, unit: str, shown: bool) -> "tqdm[Any]":
    """On standard error; in a log it reports now and then instead of redrawing."""
    if sys.stderr is None:  # as under pythonw
        return tqdm(total=total, disable=True)
    quiet = {} if sys.stderr.isatty() else {"mininterval": 15, "maxinterval": 60, "delay": 2}
    return tqdm(total=total, unit=f" {unit}", disable=not shown, file=sys.stderr, leave=False, **quiet)  # type: ignore[call-overload, no-any-return]
