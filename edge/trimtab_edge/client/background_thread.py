"""A background thread that starts when it is first needed, in each process."""

import logging
import os
import threading
from collections.abc import Callable

from trimtab_edge.client.forks import PerProcess, stop_if_forked, threads_can_run

log = logging.getLogger("trimtab.client")

_SECONDS_AFTER_A_FAULT = 5.0


def start_thread(name: str, run: Callable[[], object]) -> threading.Thread | None:
    """Returns None if this process cannot start a thread."""
    if not threads_can_run():
        return None
    thread = threading.Thread(target=run, name=name, daemon=True)
    try:
        thread.start()
    except RuntimeError:  # The interpreter is shutting down, or the system has no more threads.
        return None
    return thread


class BackgroundThread(PerProcess):
    def __init__(self, name: str, step: Callable[[], float]) -> None:
        """`step` does some work, and returns the seconds until it should run again."""
        self._name, self._step = name, step
        self.stopped = False
        super().__init__()

    def _reset(self) -> None:
        # No thread starts here: most children go on to run another program, and never use the client.
        self._started = False
        self._starting = threading.Lock()
        self._wake_event = threading.Event()

    def start(self) -> bool:
        """Starts the thread if necessary. If it returns False, there is no thread and the caller must do the work."""
        if not (self._started or self.stopped):
            with self._starting:
                self._started = self._started or start_thread(self._name, self._run) is not None
        return self._started

    def wake(self) -> None:
        """Runs the next step now, without waiting for its time."""
        self._wake_event.set()
        self.start()

    def stop(self) -> None:
        self.stopped = True
        self._wake_event.set()

    def _run(self) -> None:
        pid, wake_event = os.getpid(), self._wake_event
        while True:
            stop_if_forked(pid)
            wake_event.clear()
            if self.stopped:
                return
            try:
                seconds = self._step()
            except Exception:
                log.exception("The thread %s raised an exception, and will retry", self._name)
                seconds = _SECONDS_AFTER_A_FAULT
            wake_event.wait(min(seconds, threading.TIMEOUT_MAX))
