"""Measuring a `$matches` pattern by compiling it. It runs in a child process."""

import time

import re2

from trimtab_edge import limits
from trimtab_edge.rules.operators import BadOperand, compile_pattern

# What any pattern costs an edge beside its program: the time to set it up, and its matcher's memory.
_LEAST_SIZE = 100
# RE2 usually compiles more than this much of a program in a second.
_SIZE_PER_SECOND = 1_000_000
# A few shapes, such as a{0,1000} many times over, take far longer than their size suggests. They count by their time.
_SLOW_FACTOR, _NOISE_SECONDS = 3, 0.003

MOST_SECONDS = _SLOW_FACTOR * limits.PATTERN_SIZE / _SIZE_PER_SECOND


def measured_size(pattern: str) -> int:
    """An invalid pattern is small, and is refused later with its own error."""
    re2.purge()
    started = time.thread_time()
    try:
        size: int = compile_pattern.__wrapped__(pattern).programsize + _LEAST_SIZE
    except BadOperand as error:
        size = limits.PATTERN_SIZE + 1 if "too large" in str(error) else _LEAST_SIZE
    seconds = time.thread_time() - started
    is_slow = seconds > _SLOW_FACTOR * size / _SIZE_PER_SECOND + _NOISE_SECONDS
    return int(seconds * _SIZE_PER_SECOND) if is_slow else size
