"""Tunes the GIL and the memory allocator for a process with many threads."""

import ctypes
import sys

# A thread that wants the GIL waits this long for a busy one, and a request wants it dozens of times.
# With Python's usual 5 ms, every request would take a quarter of a second beside a large apply.
_SWITCH_SECONDS = 0.0002
_M_MMAP_THRESHOLD, _M_ARENA_MAX = -3, -8


def tune_for_threads() -> None:
    sys.setswitchinterval(_SWITCH_SECONDS)
    # glibc would give each thread a heap of its own, which reserves 64 MiB and keeps what that thread once used.
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        mallopt(_M_ARENA_MAX, 1)
        # It would also move buffers of up to 32 MiB into the heap, which seldom gives them back.
        mallopt(_M_MMAP_THRESHOLD, 2**20)
