"""Optimising while kernels run.

LLVM's optimiser can take many seconds on a long analysis, cannot be interrupted, and holds a lock that all of llvmlite
shares. So all but small kernels are optimised in another process, which neither the next cell nor the exit waits for.
"""

import atexit
import contextlib
import json
import subprocess
import sys
import threading
from collections.abc import Callable, Sequence
from pathlib import Path

import llvmlite

from . import pauses, toolchain

_THREAD = "oamap-optimise"
_START = "import runpy, sys; sys.path.append(sys.argv[1]); runpy.run_path(sys.argv[2], run_name='__main__')"
_processes: "dict[threading.Thread, subprocess.Popen[bytes]]" = {}
_exiting = threading.Event()


class _Exiting(Exception):
    pass


def start(work: Callable[[], None]) -> None:
    def run() -> None:
        pauses.wait_to_optimise()
        with contextlib.suppress(_Exiting):
            work()

    # Where no thread can be started, the kernel goes on as it is.
    with contextlib.suppress(RuntimeError):
        if not _exiting.is_set():
            threading.Thread(target=run, name=_THREAD, daemon=True).start()


def wait() -> None:
    """Until the kernels that are being optimised are ready."""
    for thread in _threads():
        thread.join()


def _threads() -> list[threading.Thread]:
    return [thread for thread in threading.enumerate() if thread.name == _THREAD and thread.is_alive()]


def optimise_elsewhere(texts: Sequence[str], processor: toolchain.Processor, effort: toolchain.Effort) -> bytes | None:
    """None if no process could do it."""
    if not Path(sys.executable or "").name.lower().startswith("python"):
        return None
    # Without `site` nothing else runs or prints there, and in a session of its own it is spared the user's Ctrl-C.
    command = [sys.executable, "-S", "-P", "-c", _START, str(Path(llvmlite.__path__[0]).parent), toolchain.__file__]
    pipe, thread = subprocess.PIPE, threading.current_thread()
    try:
        with subprocess.Popen(command, stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True) as process:
            _processes[thread] = process
            # One line, since a process that is forked meanwhile would keep the pipe from closing.
            machine_code, _ = process.communicate(json.dumps([texts, processor, effort]).encode() + b"\n")
    except OSError:
        return None
    finally:
        _processes.pop(thread, None)
    if _exiting.is_set():
        raise _Exiting
    return machine_code if process.returncode == 0 else None


@atexit.register
def _stop() -> None:
    """A thread that is cut off inside LLVM crashes the interpreter's exit."""
    _exiting.set()
    while threads := _threads():
        for process in filter(None, map(_processes.get, threads)):
            process.kill()
        threads[0].join(0.01)
