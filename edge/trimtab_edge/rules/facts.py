"""All the leaves that ask about one attribute, answered together and remembered by value."""

from typing import Any

from trimtab_edge.rules.conditions import Leaf
from trimtab_edge.rules.operators import TIME_BOUND

Verdicts = tuple[bool, ...]

_REMEMBERED_VALUES = 512
_REMEMBERED_CHARS = 64


class Facts:
    def __init__(self) -> None:
        # Generated code reads this dict itself. Its keys are text, integers and None only:
        # Python takes True and 1.0 for 1, and the rules do not.
        self.known: dict[str | int | None, Verdicts] = {}
        self.time_bound = False
        self._leaves: list[Leaf] = []
        self._positions: dict[tuple[str, str], int] = {}
        self._shared: dict[Verdicts, Verdicts] = {}

    def position(self, leaf: Leaf) -> int:
        """Where the leaf's verdict will stand. Equal leaves share a place."""
        position = self._positions.setdefault((leaf.operator, repr(leaf.operand)), len(self._leaves))
        if position == len(self._leaves):
            self._leaves.append(leaf)
            self.time_bound |= leaf.operator in TIME_BOUND
        return position

    def work_out(self, value: Any, now: float) -> Verdicts:
        small = type(value) is str and len(value) <= _REMEMBERED_CHARS
        memorable = not self.time_bound and (
            small or value is None or (type(value) is int and abs(value) < 2**64)
        )
        if memorable and value in self.known:
            return self.known[value]
        verdicts = tuple([leaf.holds(value, now) for leaf in self._leaves])
        if memorable:
            if len(self.known) >= _REMEMBERED_VALUES:
                self.known.clear()
                self._shared.clear()
            self.known[value] = self._shared.setdefault(verdicts, verdicts)
        return verdicts
