"""Random changes to an input. The same random generator gives the same changes."""

import json

from tests.fuzz.target import loaded

_AWKWARD_TEXT = [
    *" \t\n\r\0\\\"'#.,:;=-+/%[]{}()0\x0b\x1c\x85\xa0²ßİ٣\u2028\ufeff😀",
    *["\r\n", "-1", "1e999", "1e-999", "NaN", "9" * 20, "9" * 400, "9" * 5000, "\\ud800", "[" * 1200],
]
AWKWARD_BYTES = [*(text.encode() for text in _AWKWARD_TEXT), b"\xff", b"\xed\xa0\x80", b"\x91" * 2000]
_AWKWARD_VALUES = [
    *[None, True, False, 0, 1, -1, 1.0, 0.5, 1e308, -1e308, 2**31, 2**53 + 1, 2**62, 2**63, 2**64 - 1, -(2**63), 2**64],
    *["", " ", "a", "0", "é", "\0", '"', "\r\n", "../a", "a" * 300, [], {}, [[]], [None], {"": None}, [1, "a"]],
    json.loads("[" * 40 + "]" * 40),
]


def mutate(random, data, target):
    for _ in range(random.choice([1, 1, 2, 4])):
        value = target.is_json and random.random() < 0.9 and (loaded(data, dict) or loaded(data, list))
        data = _mutate_json(random, value, target) if value else _mutate_bytes(random, data, target)
    return data


def inputs(random, target, count):
    """The samples, then so many mutations of them."""
    yield from target.samples
    for _ in range(count):
        yield mutate(random, random.choice(target.samples), target)


def piece(random, target):
    """A word, an awkward character, or a short part of a sample."""
    sample = random.choice(target.samples)
    start = random.randrange(len(sample) + 1)
    part = sample[start : start + random.choice([1, 2, 4, 8, 30])]
    line = random.choice(sample.splitlines(keepends=True) or [b""])
    return random.choice([part, line, random.choice(target.words), random.choice(AWKWARD_BYTES)])


def _mutate_bytes(random, data, target):
    start = random.randrange(len(data) + 1)
    end = start + random.choice([0, 0, 0, 1, 1, 1, 2, 4, 16, len(data)])
    middle = random.choice(
        [piece(random, target), piece(random, target), random.randbytes(1), data[start:end] * 2, b""]
    )
    return data[:start] + middle + data[end:]


def _mutate_json(random, value, target):
    container, key = random.choice(list(_places(value)))
    donor, donor_key = random.choice(list(_places(json.loads(random.choice(target.samples)))))
    word = random.choice(target.words).decode()
    match random.randrange(8):
        case 0:
            del container[key]
        case 1 if isinstance(container, dict):
            container[word] = container.pop(key)
        case 1 | 2 if isinstance(container, list):
            container.insert(key, random.choice(container))
        case 3 | 4 if isinstance(container[key], str):
            changed = _mutate_bytes(random, container[key].encode(errors="replace"), target)
            container[key] = changed.decode(errors="replace")
        case 5:
            container[key] = random.choice([donor[donor_key], word])
        case _:
            container[key] = random.choice(_AWKWARD_VALUES)
    return json.dumps(value).encode()


def _places(value):
    """Every part of a JSON value, as its container and its key there."""
    pending = [value]
    while pending:
        container = pending.pop()
        for key in list(container) if isinstance(container, dict) else range(len(container)):
            yield container, key
            if isinstance(container[key], dict | list):
                pending.append(container[key])
