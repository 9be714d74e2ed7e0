"""The simple evaluator, which also explains each result. The compiled rules must always agree with it."""

import dataclasses
from collections.abc import Container
from dataclasses import dataclass

import msgspec
from msgspec import Struct

from trimtab_edge.rules import buckets, conditions, outcomes
from trimtab_edge.rules.coercion import as_utf8, look_up
from trimtab_edge.rules.conditions import AllOf, AnyOf, Condition, InSegment, Leaf, Not
from trimtab_edge.rules.model import Attributes, Item, Rule, Segments
from trimtab_edge.rules.operators import unreadable_as
from trimtab_edge.rules.outcomes import Outcome
from trimtab_edge.rules.parsed_values import ParsedValues, parsed_value

_SHOWN_CHARS = 80


@dataclass(frozen=True, slots=True)
class Subject:
    """The user to evaluate for, and the current time."""

    attributes: Attributes
    memberships: Container[str] = ()
    now: float = 0.0
    parsed: ParsedValues = dataclasses.field(default_factory=dict)


class Step(Struct, frozen=True):
    """Why one rule did or did not give the value."""

    index: int
    matched: bool
    why: str


def explain(item: Item, segments: Segments, subject: Subject) -> tuple[Outcome, list[Step]]:
    found: Outcome | None = None if outcomes.live_rules(item) else outcomes.fallback(item)
    steps = []
    for index, rule in enumerate(item.rules):
        if found is None:
            found, why = _try_rule(item, rule, segments, subject)
            steps.append(Step(index, found is not None, why))
        else:
            cause = f"the item is {found.reason}" if found.cause == "DISABLED" else "an earlier rule matched"
            steps.append(Step(index, False, f"not tried: {cause}"))
    return found or outcomes.fallback(item), steps


def _try_rule(item: Item, rule: Rule, segments: Segments, subject: Subject) -> tuple[Outcome | None, str]:
    held, why = True, "it has no condition"
    if rule.when is not None:
        held, why = explain_condition(conditions.parse(rule.when), segments, subject)
    if not held:
        return None, why
    choices = outcomes.of_rule(rule, segments)
    admitted = buckets.admitted_buckets(rule.rollout_percent)
    if admitted == buckets.BUCKETS and rule.variants is None:
        return choices[0], why

    unit_name, salt = rule.bucket_by or "id", rule.salt or item.key
    unit = as_utf8(look_up(subject.attributes, unit_name))
    if unit is None:
        return None, f"{why}, but there is no {unit_name} to bucket by"
    if admitted < buckets.BUCKETS:
        bucket = buckets.bucket(salt, unit)
        if bucket >= admitted:
            return None, f"{why}, but bucket {bucket} is outside the {rule.rollout_percent}% rollout"
        why += f", and bucket {bucket} is inside the {rule.rollout_percent}% rollout"
    if rule.variants is None:
        return choices[0], why
    chosen = choices[buckets.variant_index(salt, unit, [variant.weight for variant in rule.variants])]
    return chosen, f"{why}; the user gets variant {chosen.variant}"


def explain_condition(condition: Condition, segments: Segments, subject: Subject) -> tuple[bool, str]:
    """Whether a condition holds, and the facts that decided it."""
    match condition:
        case Leaf(field, operator, operand=operand):
            value = look_up(subject.attributes, field)
            attribute = parsed_value(subject.parsed, field, value)
            held = condition.holds(attribute, subject.now)
            fact = f"{field} is {'missing' if value is None else shown(value)}"
            if wanted := unreadable_as(operator, operand, attribute):
                fact += f" (unreadable as {wanted})"
            return held, f"{fact}, which {'meets' if held else 'fails'} {operator} {shown(operand)}"
        case Not(part):
            held, why = explain_condition(part, segments, subject)
            return not held, f"$not {'fails' if held else 'holds'} ({why})"
        case InSegment(segment_id):
            segment = segments[segment_id]
            held, why = segment_id in subject.memberships, ""
            if segment.condition is not None:
                held, why = explain_condition(conditions.parse(segment.condition), segments, subject)
            return held, f"the user is {'' if held else 'not '}in segment {segment.name}" + (why and f" ({why})")
        case AllOf(parts) | AnyOf(parts):
            decisive = isinstance(condition, AnyOf)
            verdicts = [explain_condition(part, segments, subject) for part in parts]
            for held, why in verdicts:
                if held is decisive:
                    return held, why
            return not decisive, "; ".join(why for _, why in verdicts) or "its list of conditions is empty"


def shown(value: object) -> str:
    """A value as short JSON, for a sentence."""
    try:
        text = msgspec.json.encode(value).decode()
    except (ValueError, RecursionError):
        return "unreadable"
    return text if len(text) <= _SHOWN_CHARS else text[: _SHOWN_CHARS - 1] + "…"
