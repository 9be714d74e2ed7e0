"""Turns items into one generated function that chooses each item's outcome.

For one item with a targeted rule and a rollout, the function reads:

    def choose(table, attributes, memberships, now):
        value = attributes.get(c3)
        facts0 = (type(value) is str and c1.get(value)) or c2(value, now)
        unit0 = as_utf8(attributes.get(c4))
        return (
            table[0] if facts0[0] else
            table[1] if unit0 is not None and xxh3(c0 + unit0) % 10000 < 2500 else
            table[2],
        )

The source holds only generated names and integers. Whatever a user wrote reaches it as a constant `cN`.
"""

from bisect import bisect_right
from collections.abc import Container, Sequence
from dataclasses import dataclass
from functools import lru_cache
from hashlib import sha256
from types import CodeType
from typing import Any, Protocol, TypeVar

from xxhash import xxh3_64_intdigest

from trimtab_edge.rules import buckets, conditions, outcomes
from trimtab_edge.rules.conditions import AllOf, AnyOf, Condition, InSegment, Leaf, Not
from trimtab_edge.rules.facts import Facts
from trimtab_edge.rules.model import Attributes, Item, Rule, Segments
from trimtab_edge.rules.outcomes import Outcome
from trimtab_edge.rules.readers import as_utf8, look_up

T = TypeVar("T")

_HELPERS: dict[str, Any] = {
    "as_utf8": as_utf8,
    "bisect": bisect_right,
    "look_up": look_up,
    "sha256": sha256,
    "xxh3": xxh3_64_intdigest,
}


class Choose(Protocol):
    def __call__(
        self, table: Sequence[T], attributes: Attributes, memberships: Container[str], now: float
    ) -> tuple[T, ...]:
        """For each item, the entry of `table` that stands where its outcome does in `Program.outcomes`."""


@dataclass(frozen=True, slots=True)
class Program:
    # Every answer that the items can give. A caller encodes these once, into a table to choose from.
    outcomes: list[tuple[Item, Outcome]]
    choose: Choose
    # Whether the same request may get another answer later.
    time_bound: bool


def compile_items(items: Sequence[Item], segments: Segments) -> Program:
    writer = _Writer(segments)
    choices = [f"        {writer.item(item)}," for item in items]
    head = "def choose(table, attributes, memberships, now):"
    source = "\n".join([head, *writer.prelude(), "    return (", *choices, "    )"])
    namespace = _HELPERS | writer.constants
    exec(_code(source), namespace)
    # Taken out of its own globals, the function is in no cycle, and is freed the moment it is replaced.
    return Program(writer.outcomes, namespace.pop("choose"), writer.time_bound)


@lru_cache(maxsize=32)
def _code(source: str) -> CodeType:
    """A change of values or operands leaves the source as it was, so it skips Python's compiler."""
    return compile(source, "<rules>", "exec")


class _Writer:
    """Writes an expression for each item, and gathers what those expressions need beforehand."""

    def __init__(self, segments: Segments) -> None:
        self.outcomes: list[tuple[Item, Outcome]] = []
        self.constants: dict[str, Any] = {}
        self.time_bound = False
        # For each attribute: the name of its verdicts, and each leaf's place among them.
        self._fields: dict[str, tuple[str, dict[Leaf, int]]] = {}
        self._segments = segments
        self._units: dict[str, str] = {}
        self._segment_names: dict[str, str] = {}
        self._segment_lines: list[str] = []

    def item(self, item: Item) -> str:
        branches = [self._rule(item, rule) for rule in outcomes.live_rules(item)]
        return "".join(branches) + f"table[{self._add(item, [outcomes.fallback(item)])}]"

    def prelude(self) -> list[str]:
        lines = []
        for field, (name, leaves) in self._fields.items():
            facts = Facts(leaves)
            self.time_bound |= facts.time_bound
            known, work_out = self._constant(facts.known), self._constant(facts.work_out)
            lines.append(f"value = {self._attribute(field)}")
            lines.append(f"{name} = (type(value) is str and {known}.get(value)) or {work_out}(value, now)")
        lines += [f"{name} = as_utf8({self._attribute(field)})" for field, name in self._units.items()]
        return [f"    {line}" for line in lines + self._segment_lines]

    def _rule(self, item: Item, rule: Rule) -> str:
        tests = [] if rule.when is None else [self._condition(conditions.parse(rule.when))]
        position = str(self._add(item, outcomes.of_rule(rule, self._segments)))
        admitted = buckets.admitted_buckets(rule.rollout_percent)
        if admitted < buckets.BUCKETS or rule.variants is not None:
            unit = self._units.setdefault(rule.bucket_by or "id", f"unit{len(self._units)}")
            salt = (rule.salt or item.key).encode()
            tests.append(f"{unit} is not None")
            if admitted < buckets.BUCKETS:
                tests.append(f"xxh3({self._constant(salt + b':')} + {unit}) % {buckets.BUCKETS} < {admitted}")
            if rule.variants is not None:
                digest = f"sha256({unit} + {self._constant(salt)}).digest()"
                boundaries = buckets.variant_boundaries([variant.weight for variant in rule.variants])
                if len(boundaries) == 1:  # The usual experiment, for which a comparison is quicker than a call.
                    position = f"{position} if {digest} < {self._constant(boundaries[0])} else {position} + 1"
                else:
                    position += f" + bisect({self._constant(boundaries)}, {digest})"
        return f"table[{position}] if {' and '.join(tests) or 'True'} else "

    def _condition(self, condition: Condition) -> str:
        match condition:
            case Leaf(field):
                name, leaves = self._fields.setdefault(field, (f"facts{len(self._fields)}", {}))
                return f"{name}[{leaves.setdefault(condition, len(leaves))}]"
            case Not(part):
                return f"(not {self._condition(part)})"
            case AllOf(parts):
                return f"({' and '.join(map(self._condition, parts)) or 'True'})"
            case AnyOf(parts):
                return f"({' or '.join(map(self._condition, parts)) or 'False'})"
            case InSegment(segment_id):
                return self._segment(segment_id)

    def _segment(self, segment_id: str) -> str:
        raw = self._segments[segment_id].condition
        if raw is None:
            return f"({self._constant(segment_id)} in memberships)"
        if segment_id not in self._segment_names:
            name = self._segment_names[segment_id] = f"segment{len(self._segment_names)}"
            self._segment_lines.append(f"{name} = {self._condition(conditions.parse(raw))}")
        return self._segment_names[segment_id]

    def _attribute(self, field: str) -> str:
        name = self._constant(field)
        return f"look_up(attributes, {name})" if "." in field else f"attributes.get({name})"

    def _constant(self, value: Any) -> str:
        name = f"c{len(self.constants)}"
        self.constants[name] = value
        return name

    def _add(self, item: Item, added: list[Outcome]) -> int:
        self.outcomes += [(item, outcome) for outcome in added]
        return len(self.outcomes) - len(added)
