"""Stops SymPy after a time limit, in any thread and on any platform."""

import ctypes
import threading
from collections.abc import Callable
from typing import TypeVar

from symrel._errors import InputError

Result = TypeVar("Result")


class TimeUp(BaseException):
    """Not an Exception, as SymPy catches those and carries on."""


def within(seconds: float, work: Callable[[], Result]) -> Result:
    """The result of the work, unless it takes longer: then it is interrupted with TimeUp."""
    if not 0 < seconds < 1e9:
        raise InputError(f"the time limit must be a positive number of seconds, not {seconds}")
    thread, lock, running = ctypes.c_ulong(threading.get_ident()), threading.Lock(), [True]

    def interrupt() -> None:
        with lock:
            if running:
                ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(TimeUp))

    timer = threading.Timer(seconds, interrupt)
    timer.daemon = True
    timer.start()
    try:
        return work()
    finally:
        with lock:
            running.clear()
        timer.cancel()
