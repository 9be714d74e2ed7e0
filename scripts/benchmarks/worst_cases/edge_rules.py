"""Projects whose rules are as expensive as the limits allow, each in one way."""

from typing import Any

Items = list[dict[str, Any]]

FLAG = "k0"


def _items(count: int, conditions: Any, value: Any = 1) -> Items:
    """`conditions` gives the rules' conditions for an item's number."""
    return [
        {
            "key": f"k{n}",
            "type": "json",
            "defaultValue": 0,
            "rules": [{"if": condition, "value": value} for condition in conditions(n)],
        }
        for n in range(count)
    ]


def many_items() -> Items:
    """Every block tests the same attribute, and reads it in three ways."""
    return _items(
        19_000,
        lambda n: [
            {"field": "v", "$semverGte": f"9.{n}"},
            {"field": "v", "$gt": "2999-01-01"},
            {"field": "v", "$endsWith": f"-{n}"},
        ],
    )


def large_items() -> Items:
    """Each has the most conditions that an item may have."""
    return _items(
        5,
        lambda n: [{"$or": [{"field": "v", "$contains": f"ab{n}-{m}-{k}"} for k in range(49)]} for m in range(200)],
    )


def long_lists() -> Items:
    """One item of a million entries."""
    return _items(
        1, lambda _: [{"field": "v", "$in": [f"user-{m:09}-{k:09}" for k in range(10_000)]} for m in range(100)]
    )


def patterns() -> Items:
    """RE2 cannot build a small automaton for these, so it takes time for each byte and each instruction."""
    return _items(1, lambda _: [{"field": "v", "$matches": f"[ab]*a[ab]{{{900 + m}}}c"} for m in range(3)])


def large_values() -> Items:
    """Half of the answer is the same for everybody, and rules choose the other half."""
    text = "".join(f"{n * 2_654_435_761 % 2**32:x}" for n in range(30_000))
    fixed = [{"key": f"f{n}", "type": "string", "defaultValue": text} for n in range(60)]
    return _items(60, lambda _: [{"field": "v", "$exists": False}], text) + fixed
