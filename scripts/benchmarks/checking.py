"""Before anything is timed, its answers are held against the plain evaluator."""

import gzip
import json
from collections.abc import Callable, Iterable
from typing import Any

import msgspec

from scripts.benchmarks.load import USERS, Contender
from trimtab_edge.rules.explain import Subject, explain
from trimtab_edge.rules.model import Item, Rule
from trimtab_edge.rules.values import canonical

Json = dict[str, Any]

_USERS_CHECKED = 20


def items_of(document: Json) -> list[Item]:
    return [
        Item(i["key"], i.get("kind", "config"), i["type"], i["defaultValue"], msgspec.convert(i["rules"], list[Rule]))
        for i in document["items"]
    ]


def trimtab_values(answer: Json) -> Json:
    if "modules" in answer:
        entries = answer["modules"]["config"]["values"] | answer["modules"]["switch"]["flags"]
        return {key: entry["value"] for key, entry in entries.items()}
    if "data" in answer:
        return dict(answer["data"])
    return {entry["key"]: entry["value"] for entry in answer.get("flags", [answer])}


def check(contender: Contender, items: Iterable[Item], values: Callable[[Json], Json] = trimtab_values) -> Contender:
    """The contender's requests are those of USERS, in order."""
    listed = list(items)
    for request, user in zip(contender.requests[:_USERS_CHECKED], USERS, strict=False):
        reply = request.send(contender.server, user["id"])
        served = values(json.loads(gzip.decompress(reply.body) if "Content-Encoding" in reply.headers else reply.body))
        for item in listed:
            expected = explain(item, {}, Subject(user))[0].value
            assert canonical(served[item.key]) == canonical(expected), (item.key, user, served[item.key], expected)
    return contender
