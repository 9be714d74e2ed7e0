"""Caches an attribute's value in each type that rules convert it to, so that a request parses it only once."""

from collections.abc import Callable, Collection
from typing import Any

from trimtab_edge.rules.coercion import as_text
from trimtab_edge.rules.steps import Steps, finish

Reader = Callable[[Any], Any]

_ENTRIES_AT_ONCE = 8


class ParsedValue(dict[Reader, Collection[Any]]):
    """`parsed[read]` is what `read` can make of the value, or of each entry if the value is a list."""

    __slots__ = ("answered", "value")

    def __init__(self, value: Any) -> None:
        self.value = value
        # The condition cache that was computed in advance for this value, and its results.
        self.answered: tuple[object, tuple[bool, ...]] | None = None

    def __missing__(self, read: Reader) -> Collection[Any]:
        if type(self.value) is list:
            return finish(self.read_list(read))
        found = read(self.value)
        results = self[read] = () if found is None else (found,)
        return results

    def read_list(self, read: Reader) -> Steps[Collection[Any]]:
        results = []
        for start in range(0, len(self.value), _ENTRIES_AT_ONCE):
            results += [found for found in map(read, self.value[start : start + _ENTRIES_AT_ONCE]) if found is not None]
            yield None
        # Only text goes in a set. A caller could choose numbers whose hashes all collide.
        self[read] = frozenset(results) if read is as_text else results
        return self[read]


# What one request has parsed so far, by the attribute's name.
ParsedValues = dict[str, ParsedValue]


def parsed_value(parsed: ParsedValues, field: str, value: Any) -> ParsedValue:
    if field not in parsed:
        parsed[field] = ParsedValue(value)
    return parsed[field]
