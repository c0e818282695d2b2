"""Stopping a run: a flag for kernels, and an exception for threads that are in the user's Python."""

import ctypes
import threading
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from ...compiler.ir.outputs import Stopped


class Interrupted(BaseException):
    """Not an Exception, so that the user's `except Exception` lets it through."""


class Halt:
    def __init__(self) -> None:
        self.flag = np.zeros(1, np.int64)
        self._lock = threading.Lock()
        self._in_python: set[int] = set()

    def check(self) -> None:
        if self.flag[0]:
            raise Stopped

    def set(self) -> None:
        with self._lock:
            self.flag[0] = 1
            while self._in_python:
                thread = ctypes.c_ulong(self._in_python.pop())
                ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(Interrupted))

    @contextmanager
    def interruptible(self) -> Iterator[None]:
        """Within this, `set` raises Interrupted in the thread, even in an endless loop."""
        try:
            with self._lock:
                self.check()
                self._in_python.add(threading.get_ident())
            yield
        finally:
            with self._lock:
                self._in_python.discard(threading.get_ident())
