"""Calls a function in a child process, with limits on CPU time and memory.

Use it for library calls whose cost depends on user input: validating against a JSON Schema, compiling a pattern, or
splitting a large body. They hold the GIL and cannot be interrupted, so even on a thread they would stall the core. A
call blocks its thread, so make it only from work that runs off the event loop.
"""

import atexit
import os
import pickle
import resource
import signal
import subprocess
import sys
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, NamedTuple, TypeVar, cast

from trimtab_edge import limits

T = TypeVar("T")

_IDLE_CHILDREN = 2
_DEFAULT_MEMORY = 192 * limits.MIB
# A child may keep what a call allocated, so one that has grown past this makes way for a new one.
_REPLACE_PAST_BYTES = 96 * limits.MIB
# How a child ends when it runs out of time, and when native code runs out of memory or stack.
_LIMIT_SIGNALS = (signal.SIGPROF, signal.SIGABRT, signal.SIGSEGV, signal.SIGBUS, signal.SIGILL, signal.SIGKILL)


class TooCostly(Exception):
    """The call ran out of CPU time, memory or stack."""


class _Reply(NamedTuple):
    value: Any
    error: BaseException | None
    seconds: float
    has_grown: bool


class _Child:
    def __init__(self) -> None:
        start = f"import sys; sys.path[:] = {sys.path!r}; from {__name__} import serve; serve()"
        # In a session of its own, so that Ctrl-C does not end it under a request that the core is finishing.
        self.process = subprocess.Popen(
            [sys.executable, "-I", "-c", start],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        )
        self._requests, self._replies = cast(IO[bytes], self.process.stdin), cast(IO[bytes], self.process.stdout)

    def ask(self, request: object) -> _Reply:
        try:
            pickle.dump(request, self._requests, pickle.HIGHEST_PROTOCOL)
            self._requests.flush()
            return cast(_Reply, pickle.load(self._replies))
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            if -(status := self.process.wait()) in _LIMIT_SIGNALS:
                raise TooCostly from None
            raise ChildProcessError(f"The core's child process ended with status {status}") from None

    def close(self) -> None:
        self.process.kill()
        with suppress(BrokenPipeError), self.process:
            pass


_idle: deque[_Child] = deque()


def timed_call(
    function: Callable[..., T], *arguments: Any, seconds: float, memory: int = _DEFAULT_MEMORY
) -> tuple[T, float]:
    """Returns the result, and the CPU time that it took. CPU time does not depend on how busy the machine is."""
    child = _idle_child() or _Child()
    try:
        reply = child.ask((function, arguments, seconds, memory))
    except BaseException:
        child.close()
        raise
    if reply.has_grown or len(_idle) >= _IDLE_CHILDREN:
        child.close()
    else:
        _idle.append(child)
    if reply.error is not None:
        raise TooCostly if isinstance(reply.error, MemoryError | RecursionError) else reply.error
    return reply.value, reply.seconds


def call(function: Callable[..., T], *arguments: Any, seconds: float, memory: int = _DEFAULT_MEMORY) -> T:
    return timed_call(function, *arguments, seconds=seconds, memory=memory)[0]


def _idle_child() -> _Child | None:
    with suppress(IndexError):
        while (child := _idle.pop()).process.poll() is not None:
            child.close()
        return child
    return None


@atexit.register
def _close_idle_children() -> None:
    while child := _idle_child():
        child.close()


def serve() -> None:
    """The child's main loop. It ends when the core exits, because its input then closes."""
    os.nice(5)
    resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
    with suppress(EOFError):
        while True:
            pickle.dump(_answer(*pickle.load(sys.stdin.buffer)), sys.stdout.buffer, pickle.HIGHEST_PROTOCOL)
            sys.stdout.buffer.flush()


def _answer(function: Callable[..., Any], arguments: tuple[Any, ...], seconds: float, memory: int) -> _Reply:
    usual = resource.getrlimit(resource.RLIMIT_DATA)
    with suppress(ValueError, OSError):  # A lower limit is in force already, or the system has no such limit.
        resource.setrlimit(resource.RLIMIT_DATA, (memory, usual[1]))
    value, error, started = None, None, time.thread_time()
    signal.setitimer(signal.ITIMER_PROF, seconds)  # Its signal ends the process, even inside native code.
    try:
        value = function(*arguments)
    except Exception as raised:
        error = raised.with_traceback(None)
    signal.setitimer(signal.ITIMER_PROF, 0)
    resource.setrlimit(resource.RLIMIT_DATA, usual)
    return _Reply(value, error, time.thread_time() - started, _resident_bytes() > _REPLACE_PAST_BYTES)


def _resident_bytes() -> int:
    """Returns the current memory use. The peak would mislead, because on Linux a child inherits its parent's peak."""
    try:
        return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()
    except OSError:
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
