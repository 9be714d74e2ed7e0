"""Both evaluators behind one call, so that every case is held against each."""

import msgspec

from trimtab_edge.rules.compiler import compile_items
from trimtab_edge.rules.explain import Subject, explain
from trimtab_edge.rules.model import Item, Rule
from trimtab_edge.rules.values import canonical

NOW = 1_797_724_800  # 2026-12-20T00:00:00Z


def item(rules, default=False, key="k", type="json", **fields):
    return Item(key, "config", type, default, msgspec.convert(rules, list[Rule]), **fields)


def compiled(of, segments=None):
    program = compile_items([of], segments or {})
    table = [outcome for _, outcome in program.outcomes]
    return lambda attributes, memberships=(), now=NOW: program.choose(table, attributes, memberships, now)[0]


def outcome(of, attributes, segments=None, memberships=()):
    plain, _ = explain(of, segments or {}, Subject(attributes, memberships, NOW))
    assert canonical(compiled(of, segments)(attributes, memberships)) == canonical(plain)
    return plain


def holds(condition, attributes):
    return outcome(item([{"if": condition, "value": True}]), attributes).value
