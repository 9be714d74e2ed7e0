"""A background thread that starts when it is first needed, in each process."""

import logging
import threading
from collections.abc import Callable

from trimtab_edge.client.forks import PerProcess

log = logging.getLogger("trimtab.client")

_SECONDS_AFTER_A_FAULT = 5.0


class Worker(PerProcess):
    def __init__(self, name: str, step: Callable[[], float]) -> None:
        """`step` does some work, and gives the seconds until it should run again."""
        self._name, self._step = name, step
        self.stopped = False
        super().__init__()

    def _start_afresh(self) -> None:
        # No thread starts here: most children go on to run another program, and never use the client.
        self.started = False
        self._starting = threading.Lock()
        self._woken = threading.Event()

    def wake(self) -> None:
        """Has the next step run now."""
        self._woken.set()
        with self._starting:
            if not (self.started or self.stopped):
                threading.Thread(target=self._run, name=self._name, daemon=True).start()
            self.started = True

    def stop(self) -> None:
        self.stopped = True
        self._woken.set()

    def _run(self) -> None:
        while True:
            self._woken.clear()
            if self.stopped:
                return
            try:
                seconds = self._step()
            except Exception:
                log.exception("The thread %s failed, and goes on", self._name)
                seconds = _SECONDS_AFTER_A_FAULT
            self._woken.wait(min(seconds, threading.TIMEOUT_MAX))
