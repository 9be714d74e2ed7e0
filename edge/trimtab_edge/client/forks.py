"""Resets the SDK after a fork. A child inherits its parent's locks and sockets, but none of its threads.

uWSGI forks without running Python's fork hooks, so each entry point of the SDK calls `reset_if_forked` first.
"""

import os
import sys
import threading
from abc import ABC, abstractmethod
from weakref import WeakSet


class PerProcess(ABC):
    """An object with state that two processes must not share."""

    def __init__(self) -> None:
        reset_if_forked()
        self._reset()
        _instances.add(self)

    @abstractmethod
    def _reset(self) -> None:
        """Creates that state. It is called once at the start, and again in each child."""


_instances: WeakSet[PerProcess] = WeakSet()
_pid = os.getpid()
# A lock for each process id, because an inherited lock may be held by a thread that no longer exists.
_reset_locks: dict[int, threading.Lock] = {}


def reset_if_forked() -> None:
    global _pid
    pid = os.getpid()
    if pid == _pid:
        return
    with _reset_locks.setdefault(pid, threading.Lock()):
        if pid != _pid:
            for instance in list(_instances):
                instance._reset()
            _pid = pid


def stop_if_forked(pid: int) -> None:
    """Never returns in a child of the process `pid`.

    Under gevent a thread is a greenlet, which survives a fork with its sockets. This stops it as a fork stops a
    thread. It must not end, because `threading` has forgotten it and would raise.
    """
    if pid != os.getpid():
        threading.Event().wait()


def threads_can_run() -> bool:
    """False in two states of uWSGI, in which the SDK does its work on the caller's thread.

    Without `enable-threads`, a thread stands still between requests. In the master, a thread may hold a lock of
    the interpreter or of libc at a fork, and nothing would release that lock in the worker.
    """
    uwsgi = sys.modules.get("uwsgi")
    if uwsgi is None or not hasattr(uwsgi, "worker_id"):
        return True
    return bool(getattr(uwsgi, "has_threads", False) and (uwsgi.worker_id() or uwsgi.mule_id()))


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=reset_if_forked)
