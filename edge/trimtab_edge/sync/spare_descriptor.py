"""Reserves one file descriptor, so that an edge at its limit on open files can still write its cache."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress

_reserved: list[int] = []


def reserve() -> None:
    if not _reserved:
        with suppress(OSError):
            _reserved.append(os.open(os.devnull, os.O_RDONLY))


@contextmanager
def released() -> Iterator[None]:
    """The block may open one file at a time. It must not await, or a new connection would take the descriptor."""
    if _reserved:
        os.close(_reserved.pop())
    try:
        yield
    finally:
        reserve()
