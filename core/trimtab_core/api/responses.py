"""The types that handlers return, and their encoding as JSON."""

from dataclasses import dataclass, field
from io import BytesIO
from typing import Any, Generic, Self, TypeVar

import msgspec
from msgspec import Raw, Struct

from trimtab_edge.wire.times import iso

T = TypeVar("T")

# No JSON holds this byte.
_GAP = b"\0"


class Data(Struct, Generic[T]):
    data: T


class Many(Struct, Generic[T]):
    data: list[T]
    next_cursor: str | None
    has_more: bool


@dataclass(frozen=True)
class One(Generic[T]):
    data: T
    revision: str | None = None
    location: str | None = None
    # Set only if it differs from the route's usual status.
    status: int | None = None


class Deleted(Struct):
    deleted: bool


class RowView(Struct, kw_only=True, rename="camel"):
    """The fields that every row under /api shows."""

    id: str
    short_id: int
    created_at: str

    @classmethod
    def of(cls, row: Struct, **own: Any) -> Self:
        """Builds a view.

        Fields that are not passed come from the row, and those that end in `_at` are formatted as times.
        """
        for name in cls.__struct_fields__:
            if name not in own:
                value = getattr(row, name)
                own[name] = iso_or_none(value) if name.endswith("_at") else value
        return cls(**own)


class View(RowView, kw_only=True):
    """The fields of a resource that can be updated."""

    updated_at: str


def as_json(reply: Struct) -> bytes:
    """Encodes a reply.

    Already encoded list entries are copied one by one, so that no single call holds the GIL long.
    """
    lists: list[list[Raw]] = []
    first, *rest = msgspec.json.encode(_with_placeholders(reply, lists)).split(_GAP)
    written = BytesIO()
    written.write(first)
    for entries, following in zip(lists, rest, strict=True):
        for n, entry in enumerate(entries):
            written.writelines((b"," if n else b"[", entry))
        written.writelines((b"]", following))
    return written.getvalue()


def _with_placeholders(value: Any, lists: list[list[Raw]]) -> Any:
    if type(value) is list and value and type(value[0]) is Raw:
        lists.append(value)
        return Raw(_GAP)
    if not isinstance(value, Struct):
        return value
    fields = {name: _with_placeholders(getattr(value, name), lists) for name in value.__struct_fields__}
    return msgspec.structs.replace(value, **fields)


def iso_or_none(seconds: float | None) -> str | None:
    return None if seconds is None else iso(seconds)


@dataclass
class Answer:
    """An encoded response, as it is sent and as it is stored for an Idempotency-Key."""

    status: int
    body: bytes = b""
    headers: dict[str, str] = field(default_factory=dict)
    # What `?wait=fleet` waits for.
    marks: dict[str, int | None] = field(default_factory=dict)

    def packed(self) -> bytes:
        return msgspec.msgpack.encode(self)

    @classmethod
    def replayed(cls, packed: bytes) -> "Answer":
        kept = msgspec.msgpack.decode(packed, type=cls)
        return cls(200, kept.body, kept.headers | {"Idempotency-Replayed": "true"}, kept.marks)
