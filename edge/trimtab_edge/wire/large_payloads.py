"""Decoding rules a part at a time. One item, or the segments together, can be tens of megabytes."""

from typing import Any

from msgspec import Raw, msgpack, structs

from trimtab_edge import limits
from trimtab_edge.rules.model import Item, Rule, Segment
from trimtab_edge.rules.steps import Steps
from trimtab_edge.wire.payloads import Rules, decode_item

_BYTES_AT_ONCE = 256 * limits.KIB
_RULES_POSITION = Item.__struct_fields__.index("rules")


def decode_item_in_steps(encoded: bytes | Raw) -> Steps[Item]:
    yield None
    if len(encoded) <= _BYTES_AT_ONCE:
        return decode_item(encoded)
    fields: list[Any] = msgpack.decode(encoded, type=list[Raw])
    rules = yield from _decode_list(fields[_RULES_POSITION], Rule)
    fields[_RULES_POSITION] = []
    return structs.replace(decode_item(msgpack.encode(fields)), rules=rules)


def decode_rules_in_steps(encoded: bytes | memoryview) -> Steps[Rules]:
    if len(encoded) <= _BYTES_AT_ONCE:
        return msgpack.decode(encoded, type=Rules)
    sent, fields = msgpack.decode(encoded, type=dict[str, Raw]), {}
    for field in structs.fields(Rules):
        yield None
        if field.name == "segments" and field.name in sent:
            fields[field.name] = yield from _decode_list(sent[field.name], Segment)
        elif field.name in sent:
            fields[field.name] = msgpack.decode(sent[field.name], type=field.type)
    return Rules(**fields)


def _decode_list(encoded: Raw, model: type) -> Steps[Any]:
    entries: list[Any] = []
    yield None
    for raw in msgpack.decode(encoded, type=list[Raw]):
        yield None
        entries.append(msgpack.decode(raw, type=model))
    return entries
