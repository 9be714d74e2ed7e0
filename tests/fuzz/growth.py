"""Looks for inputs whose parsing time grows with the square of their size, by repeating a piece inside a sample."""

import signal
import time
from contextlib import suppress

from tests.fuzz.mutation import piece

# From each size in bytes to the next, linear work takes 5 times as long, and quadratic work 25 times.
_SIZES, _SUSPECT_RATIO = (1000, 5000, 25_000), 9
_NEGLIGIBLE_SECONDS, _MOST_SECONDS = 0.003, 1


class _TooSlow(BaseException):
    """Not an Exception, so that no parser takes it for bad input."""


def find_superlinear(random, target, seconds):
    """Tries one repetition. Gives the repeated piece and the large input if `seconds(input)` grows too fast."""
    sample = random.choice(target.samples)
    unit = b"".join(piece(random, target) for _ in range(random.choice([1, 1, 2])))[:80] or b" "
    line_starts = [0, *(n + 1 for n, byte in enumerate(sample) if byte == ord("\n"))]
    at = random.choice([random.randrange(len(sample) + 1), random.choice(line_starts)])
    ending = random.choice([sample[at:], sample[at:], b"", b"?"])
    # Numbered copies get past a parser's check for duplicate names.
    number_at = random.choice([None, None, random.randrange(len(unit))])

    def grown(size):
        count = size // (len(unit) + (0 if number_at is None else 5))
        units = (
            unit if number_at is None else b"%b%05d%b" % (unit[:number_at], n, unit[number_at:]) for n in range(count)
        )
        return sample[:at] + b"".join(units) + ending

    def grows_too_fast():
        before = seconds(grown(_SIZES[0]))
        for size in _SIZES[1:]:
            after = seconds(grown(size))
            if after < max(min(before * _SUSPECT_RATIO, _MOST_SECONDS), _NEGLIGIBLE_SECONDS):
                return False
            if after >= _MOST_SECONDS:
                break
            before = after
        return True

    # The second time rules out pauses of the garbage collector.
    return (unit, grown(_SIZES[-1])) if grows_too_fast() and grows_too_fast() else None


def processor_seconds(check, data):
    def interrupt(*_):
        raise _TooSlow

    signal.signal(signal.SIGVTALRM, interrupt)
    started = time.process_time()
    try:
        with suppress(_TooSlow):
            signal.setitimer(signal.ITIMER_VIRTUAL, _MOST_SECONDS + 0.1)
            check(data)
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
    return time.process_time() - started
