"""A forked child has none of its parent's threads, but has their locks, held or not, and their sockets."""

import os
from abc import ABC, abstractmethod
from weakref import WeakSet


class PerProcess(ABC):
    """Has state that two processes must not share."""

    def __init__(self) -> None:
        self._start_afresh()
        _living.add(self)

    @abstractmethod
    def _start_afresh(self) -> None:
        """Makes that state: once at first, and again in each child."""


_living: WeakSet[PerProcess] = WeakSet()


def _after_fork() -> None:
    for each in list(_living):
        each._start_afresh()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_after_fork)
