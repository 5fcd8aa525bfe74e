"""Stops SymPy after a time limit, in any thread and on any platform."""

import ctypes
import threading
from collections.abc import Callable
from time import monotonic
from typing import TypeVar

from symrel._errors import InputError

Result = TypeVar("Result")


class TimeUp(Exception):
    """The limit of this call has passed. That of a call around it goes by unseen."""


def within(seconds: float, work: Callable[[], Result], clock: Callable[[], float] = monotonic) -> Result:
    """The result of the work, unless it takes longer: then it is interrupted with TimeUp."""
    if not 0 < seconds < 1e9:
        raise InputError(f"the time limit must be a positive number of seconds, not {seconds}")
    thread, lock, done = ctypes.c_ulong(threading.get_ident()), threading.Lock(), threading.Event()
    end = clock() + seconds

    class Interrupt(BaseException):
        """Not an Exception, as SymPy catches those and carries on."""

    def interrupt() -> None:
        while (left := end - clock()) > 0:
            if done.wait(min(left + 0.001, threading.TIMEOUT_MAX)):
                return
        with lock:
            if not done.is_set():
                ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(Interrupt))

    try:
        try:
            threading.Thread(target=interrupt, daemon=True).start()
            return work()
        finally:
            with lock:
                done.set()
    except Interrupt:
        raise TimeUp from None
