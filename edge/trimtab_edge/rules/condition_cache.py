"""Evaluates all the comparisons on one attribute together, and caches the results by the attribute's value."""

from collections.abc import Iterable
from functools import partial
from typing import Any

from msgspec import Struct

from trimtab_edge import limits
from trimtab_edge.rules.coercion import as_utf8
from trimtab_edge.rules.conditions import Leaf
from trimtab_edge.rules.costs import is_slow_match
from trimtab_edge.rules.operators import TIME_BOUND
from trimtab_edge.rules.parsed_values import ParsedValue, ParsedValues, parsed_value
from trimtab_edge.rules.steps import Steps

Verdicts = tuple[bool, ...]
# The keys are text, integers and None only: Python takes True and 1.0 for 1, and the rules do not.
Known = dict[str | int | None, Verdicts]

_REMEMBERED_VALUES = 512
_REMEMBERED_CHARS = 64
_REMEMBERED_BYTES = 32 * limits.MIB
_BYTES_PER_VALUE = 200


class _Memory:
    """Limits the total size of all condition caches in this process, which would otherwise grow with the rules."""

    def __init__(self) -> None:
        self._bytes = 0
        self._in_use: dict[int, Known] = {}

    def remember(self, known: Known, value: Any, verdicts: Verdicts) -> None:
        size = _BYTES_PER_VALUE + 8 * len(verdicts)
        if self._bytes > _REMEMBERED_BYTES:
            in_use, self._in_use, self._bytes = self._in_use, {}, 0
            for other in list(in_use.values()):
                other.clear()
        elif len(known) >= _REMEMBERED_VALUES:
            self._bytes -= size * len(known)
            known.clear()
        if not known:
            self._in_use[id(known)] = known
        known[value] = verdicts
        self._bytes += size


_memory = _Memory()


class ConditionCache(Struct, gc=False):
    field: str
    leaves: tuple[Leaf, ...]
    time_bound: bool
    # Generated code reads this dict itself.
    known: Known = {}

    @classmethod
    def of(cls, field: str, leaves: Iterable[Leaf]) -> "ConditionCache":
        listed = tuple(leaves)
        return cls(field, listed, any(leaf.operator in TIME_BOUND for leaf in listed))

    def evaluate(self, value: Any, now: float, parsed: ParsedValues | None) -> Verdicts:
        memorable = not self.time_bound and _is_small(value)
        if memorable and (verdicts := self.known.get(value)) is not None:
            return verdicts
        attribute = ParsedValue(value) if parsed is None else parsed_value(parsed, self.field, value)
        if attribute.answered is not None and attribute.answered[0] is self:
            verdicts = attribute.answered[1]
        else:
            verdicts = tuple([leaf.holds(attribute, now) for leaf in self.leaves])
        if memorable:
            _memory.remember(self.known, value, verdicts)
        return verdicts

    def precompute(self, value: Any, now: float, parsed: ParsedValues) -> Steps[None]:
        """Does the work of `evaluate` in steps, and leaves the verdicts in `parsed` for it to find."""
        attribute = parsed_value(parsed, self.field, value)
        verdicts = self.known.get(value) if _is_small(value) else None
        if verdicts is None:
            found = []
            for leaf in self.leaves:
                found.append((yield from _holds_in_steps(leaf, attribute, now)))
            verdicts = tuple(found)
        attribute.answered = self, verdicts
        yield None


def _is_small(value: Any) -> bool:
    if type(value) is str:
        return len(value) <= _REMEMBERED_CHARS
    return value is None or (type(value) is int and abs(value) < 2**64)


def _holds_in_steps(leaf: Leaf, attribute: ParsedValue, now: float) -> Steps[bool]:
    if type(attribute.value) is list:
        for read in leaf.test.readers:
            if read not in attribute:
                yield from attribute.read_list(read)
    if instructions := leaf.test.instructions:
        texts = attribute[as_utf8]
        if is_slow_match(instructions, len(texts), sum(map(len, texts))):
            # RE2 releases the GIL while it matches.
            return bool((yield partial(leaf.holds, attribute, now)))
    yield None
    return leaf.holds(attribute, now)
