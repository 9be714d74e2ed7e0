"""How many subschemas a JSON Schema applies to one value, once each reference is written out.

This refuses a costly schema when it is saved, and not only when a value first takes long against it. It does not
have to resolve every reference as the validator does: the limit on CPU time stops whatever it misses.
"""

from collections.abc import Iterator
from graphlib import CycleError, TopologicalSorter
from typing import Any
from urllib.parse import unquote

from trimtab_edge import limits

_Node = dict[str, Any]

_REFERENCES = ("$ref", "$dynamicRef", "$recursiveRef")
_ANCHORS = ("$anchor", "$dynamicAnchor")
# The keywords that apply subschemas to the same value, and not to its parts.
_ONE = ("not", "if", "then", "else")
_LISTS = ("allOf", "anyOf", "oneOf")
_MAPS = ("dependentSchemas", "dependencies")


def expanded_size(schema: Any) -> int:
    """Returns the most subschemas that apply to any value or part of one. It stops counting just above the limit."""
    nodes = list(_objects(schema))
    named = {f"#{node[word]}": node for node in nodes for word in _ANCHORS if type(node.get(word)) is str}
    named |= {node["$id"]: node for node in nodes if type(node.get("$id")) is str}
    applies = {id(node): [id(part) for part in _applied(node, schema, named) if type(part) is dict] for node in nodes}
    try:
        order = list(TopologicalSorter(applies).static_order())
    except CycleError:
        order = list(reversed(applies))  # The validator follows a cycle once, so any order gives a fair estimate.
    sizes: dict[int, int] = {}
    for node_id in order:
        sizes[node_id] = min(1 + sum(sizes.get(part, 1) for part in applies[node_id]), limits.SCHEMA_EXPANSION + 1)
    return max(sizes.values(), default=1)


def _objects(value: Any) -> Iterator[_Node]:
    if type(value) is dict:
        yield value
    for part in value.values() if type(value) is dict else value if type(value) is list else ():
        yield from _objects(part)


def _applied(node: _Node, root: _Node, named: dict[str, _Node]) -> Iterator[Any]:
    for word, inner in node.items():
        if word in _ONE:
            yield inner
        elif word in _LISTS and type(inner) is list:
            yield from inner
        elif word in _MAPS and type(inner) is dict:
            yield from inner.values()
        elif word in _REFERENCES and type(inner) is str:
            yield named.get(inner) or _resolved(inner, root, named)


def _resolved(reference: str, root: _Node, named: dict[str, _Node]) -> Any:
    base, _, fragment = reference.partition("#")
    if fragment and not fragment.startswith("/"):
        return named.get(f"#{fragment}")
    found: Any = named.get(base) if base else root
    for step in unquote(fragment).split("/")[1:]:
        if type(found) is list and step.isdecimal() and len(step) < 10 and int(step) < len(found):
            found = found[int(step)]
        else:
            found = found.get(step.replace("~1", "/").replace("~0", "~")) if type(found) is dict else None
    return found
