"""Paging cursors. A cursor has a checksum that detects if it is damaged or belongs to another list."""

import base64
from hashlib import sha256
from typing import Literal

import msgspec

from trimtab_edge.errors import CursorInvalid


class _Cursor(msgspec.Struct, rename="camel", forbid_unknown_fields=True):
    id: str
    # A check, then the sort value as JSON.
    sort_value: str
    schema_version: Literal[1]


def encode(listing: str, row_id: str, position: int | str) -> str:
    value = msgspec.json.encode(position).decode()
    cursor = _Cursor(row_id, f"{_check(listing, row_id, value)}:{value}", 1)
    return base64.urlsafe_b64encode(msgspec.json.encode(cursor)).decode().rstrip("=")


def decode(listing: str, text: str) -> int | str:
    try:
        cursor = msgspec.json.decode(
            base64.b64decode(text + "=" * (-len(text) % 4), b"-_", validate=True), type=_Cursor
        )
        check, _, value = cursor.sort_value.partition(":")
        position: int | str = msgspec.json.decode(value, type=int | str)
        if check == _check(listing, cursor.id, value) and (isinstance(position, str) or 0 <= position < 2**63):
            return position
    except (ValueError, msgspec.DecodeError):
        pass
    raise CursorInvalid(
        "This cursor is damaged, or belongs to another list. Request the first page again, without a cursor."
    )


def _check(listing: str, row_id: str, value: str) -> str:
    return sha256(msgspec.json.encode([listing, row_id, value])).hexdigest()[:12]
