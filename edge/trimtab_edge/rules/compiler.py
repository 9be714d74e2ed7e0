"""Turns items into one generated function that chooses each item's outcome.

For one item with a targeted rule and a rollout, the function reads:

    def choose(table, attributes, memberships, now, parsed=None):
        value = attributes.get(c3)
        results0 = (type(value) is str and c1.get(value)) or c2(value, now, parsed)
        unit0 = as_utf8(attributes.get(c4))
        return (
            table[0] if results0[0] else
            table[1] if unit0 is not None and xxh3(c0 + unit0) % 10000 < 2500 else
            table[2],
        )

The source holds only generated names and integers. Whatever a user wrote reaches it as a constant `cN`.
"""

from bisect import bisect_right
from collections.abc import Sequence
from hashlib import sha256
from typing import Any

from xxhash import xxh3_64_intdigest

from trimtab_edge.rules import buckets, conditions, outcomes
from trimtab_edge.rules.coercion import as_utf8, look_up
from trimtab_edge.rules.condition_cache import ConditionCache
from trimtab_edge.rules.conditions import AllOf, AnyOf, Condition, InSegment, Leaf, Not
from trimtab_edge.rules.costs import Cost
from trimtab_edge.rules.model import Item, Rule, Segments
from trimtab_edge.rules.outcomes import Outcome
from trimtab_edge.rules.program import Chooser, Program, assemble, groups
from trimtab_edge.rules.steps import Steps, finish

# A longer expression gets a statement of its own, so that no statement is too long to compile in one step.
_INLINE_CHARS = 200
_STATEMENT_CHARS = 4000

_HELPERS: dict[str, Any] = {
    "as_utf8": as_utf8,
    "bisect": bisect_right,
    "look_up": look_up,
    "sha256": sha256,
    "xxh3": xxh3_64_intdigest,
}


def compile_items(items: Sequence[Item], segments: Segments) -> Program:
    return finish(compile_in_steps(items, segments))


def compile_in_steps(items: Sequence[Item], segments: Segments) -> Steps[Program]:
    writer, choices = _Writer(segments), []
    for item in items:
        choices.append((yield from writer.item(item)))
    statements = yield from writer.statements()
    choose = yield from assemble(statements, choices, _HELPERS | writer.constants)
    time_bound = any(cache.time_bound for cache in writer.condition_caches)
    cost = Cost(writer.tests, len(writer.patterns), sum(writer.patterns))
    return Program(
        writer.outcomes, Chooser(choose, tuple(writer.condition_caches), cost, cost.bytes_at_once, time_bound)
    )


class _Writer:
    """Writes an expression for each item, and gathers what those expressions need beforehand."""

    def __init__(self, segments: Segments) -> None:
        self.outcomes: list[tuple[Item, Outcome]] = []
        self.constants: dict[str, Any] = {}
        self.condition_caches: list[ConditionCache] = []
        # How many rules and conditions there are, and the size of each distinct pattern.
        self.tests = 0
        self.patterns: list[int] = []
        # For each attribute: the variable for its results, its distinct leaves, and the place of each among them.
        self._fields: dict[str, tuple[str, list[Leaf], dict[tuple[str, bytes], int]]] = {}
        self._segments = segments
        self._units: dict[str, str] = {}
        self._segment_names: dict[str, str] = {}
        self._part_lines: list[str] = []

    def item(self, item: Item) -> Steps[str]:
        branches = []
        for rule in outcomes.live_rules(item):
            branches.append((yield from self._rule(item, rule)))
        return "".join(branches) + f"table[{self._add(item, [outcomes.fallback(item)])}]"

    def statements(self) -> Steps[list[str]]:
        lines = []
        for field, (name, leaves, _) in self._fields.items():
            self.condition_caches.append(cache := ConditionCache.of(field, leaves))
            known, evaluate = self._constant(cache.known), self._constant(cache.evaluate)
            lines.append(f"value = {self._attribute(field)}")
            lines.append(f"{name} = (type(value) is str and {known}.get(value)) or {evaluate}(value, now, parsed)")
            yield None
        lines += [f"{name} = as_utf8({self._attribute(field)})" for field, name in self._units.items()]
        return lines + self._part_lines

    def _rule(self, item: Item, rule: Rule) -> Steps[str]:
        yield None
        self.tests += 1
        tests = [] if rule.when is None else [(yield from self._written(rule.when))]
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

    def _written(self, raw: dict[str, Any]) -> Steps[str]:
        expression = yield from self._condition((yield from conditions.parse_in_steps(raw)))
        return expression if len(expression) <= _INLINE_CHARS else self._variable(expression)

    def _condition(self, condition: Condition) -> Steps[str]:
        yield None
        self.tests += 1
        match condition:
            case Leaf():
                return self._leaf(condition)
            case Not(part):
                inner = yield from self._condition(part)
                return f"(not {inner})"
            case AllOf(parts) | AnyOf(parts):
                written = []
                for part in parts:
                    written.append((yield from self._condition(part)))
                joint, empty = (" and ", "True") if isinstance(condition, AllOf) else (" or ", "False")
                if sum(map(len, written)) > _STATEMENT_CHARS:
                    written = [self._variable(joint.join(group)) for group in groups(written, _STATEMENT_CHARS)]
                return f"({joint.join(written) or empty})"
            case InSegment(segment_id):
                return (yield from self._segment(segment_id))

    def _leaf(self, leaf: Leaf) -> str:
        name, leaves, places = self._fields.setdefault(leaf.field, (f"results{len(self._fields)}", [], {}))
        # Operands are compared as JSON, because Python takes true for 1.
        place = places.setdefault((leaf.operator, leaf.operand_json), len(leaves))
        if place == len(leaves):
            leaves.append(leaf)
            if instructions := leaf.test.instructions:
                self.patterns.append(instructions)
        return f"{name}[{place}]"

    def _segment(self, segment_id: str) -> Steps[str]:
        raw = self._segments[segment_id].condition
        if raw is None:
            return f"({self._constant(segment_id)} in memberships)"
        if segment_id not in self._segment_names:
            self._segment_names[segment_id] = self._variable((yield from self._written(raw)))
        return self._segment_names[segment_id]

    def _variable(self, expression: str) -> str:
        name = f"part{len(self._part_lines)}"
        self._part_lines.append(f"{name} = {expression}")
        return name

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
