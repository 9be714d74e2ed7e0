"""All the leaves that ask about one attribute, answered together and remembered by value."""

from collections.abc import Iterable
from typing import Any

from trimtab_edge.rules.conditions import Leaf
from trimtab_edge.rules.operators import TIME_BOUND

Verdicts = tuple[bool, ...]

_REMEMBERED_VALUES = 512
_REMEMBERED_CHARS = 64


class Facts:
    __slots__ = ("_leaves", "_shared", "known", "time_bound")

    def __init__(self, leaves: Iterable[Leaf]) -> None:
        self._leaves = tuple(leaves)
        self._shared: dict[Verdicts, Verdicts] = {}
        self.time_bound = any(leaf.operator in TIME_BOUND for leaf in self._leaves)
        # Generated code reads this dict itself. Its keys are text, integers and None only:
        # Python takes True and 1.0 for 1, and the rules do not.
        self.known: dict[str | int | None, Verdicts] = {}

    def work_out(self, value: Any, now: float) -> Verdicts:
        small = type(value) is str and len(value) <= _REMEMBERED_CHARS
        memorable = not self.time_bound and (small or value is None or (type(value) is int and abs(value) < 2**64))
        if memorable and value in self.known:
            return self.known[value]
        verdicts = tuple([leaf.holds(value, now) for leaf in self._leaves])
        if memorable:
            if len(self.known) >= _REMEMBERED_VALUES:
                self.known.clear()
                self._shared.clear()
            self.known[value] = self._shared.setdefault(verdicts, verdicts)
        return verdicts
