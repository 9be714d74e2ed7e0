"""A fuzz target: a check that must hold for any bytes, and the valid samples from which inputs are made."""

import json
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass

Check = Callable[[bytes], object]


@dataclass(frozen=True)
class Target:
    # Sets up what the check needs, such as a server, and gives the check. A check fails by raising.
    open: Callable[[], AbstractContextManager[Check]]
    samples: Sequence[bytes]
    # Pieces of the format's syntax, which random bytes would rarely spell.
    words: Sequence[bytes] = ()
    # Whether an input is JSON that describes the real input. Then most mutations keep it valid JSON.
    is_json: bool = False


def text_target(check, samples, words="", *, opens=False):
    """`words` are separated by spaces. With `opens`, `check` is a context manager that gives the check."""
    encoded = [sample if isinstance(sample, bytes) else sample.encode() for sample in samples]
    return Target(check if opens else lambda: nullcontext(check), encoded, words.encode().split(b" "))


def json_target(check, samples, words="", *, opens=False):
    plain = text_target(check, [json.dumps(sample) for sample in samples], words, opens=opens)
    return Target(plain.open, plain.samples, plain.words, is_json=True)


def loaded(data, shape):
    """The JSON in an input, or None if it is not JSON of this type."""
    try:
        value = json.loads(data)
    except (ValueError, RecursionError):
        return None
    return value if type(value) is shape else None
