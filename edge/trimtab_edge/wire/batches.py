"""Splits a batch into its operations without decoding them, so that an invalid one does not affect the others."""

import msgspec
from msgspec import UNSET, Raw, UnsetType

from trimtab_edge import limits
from trimtab_edge.errors import Invalid
from trimtab_edge.wire.client_writes import Batch
from trimtab_edge.wire.decoding import decode

# A list would be built whole before its length is checked, and a body can hold millions of tiny entries.
# Decoding into this keeps one entry more than the limit, and skips the rest.
_FirstEntries = msgspec.defstruct(
    "_FirstEntries", [(f"entry{n}", Raw, UNSET) for n in range(limits.BATCH_OPERATIONS + 1)], array_like=True
)
_Envelope = msgspec.defstruct("_Envelope", [("operations", _FirstEntries)])

# What JavaScript and Python write although it is not valid here: half of an emoji that was cut in two, and
# numbers that are not finite. Each has a valid placeholder of the same length.
_PLACEHOLDERS = ((b"\\ud", b"\\u0"), (b"\\uD", b"\\u0"), (b"NaN", b"100"), (b"Infinity", b"10000000"))


def decode_batch(body: bytes) -> Batch:
    try:
        operations = _entries(body)
    except Invalid:
        operations = _entries_despite_bad_values(body)
    if len(operations) > limits.BATCH_OPERATIONS:
        raise Invalid.at(
            "operations", f"is longer than the limit of {limits.BATCH_OPERATIONS:,}. Send them in smaller batches"
        )
    return Batch(operations)


def count_operations(body: bytes) -> int:
    """Those that will be rejected count too. A large body counts as a full batch, because splitting it takes long."""
    if len(body) > limits.CLIENT_BODY_BYTES:
        return limits.BATCH_OPERATIONS
    try:
        return len(decode_batch(body).operations)
    except Invalid:
        return 0


def estimate_operations(body: bytes) -> int:
    """Quicker than `count_operations`, and right for any usual batch."""
    if len(body) > limits.CLIENT_BODY_BYTES:
        return limits.BATCH_OPERATIONS
    return min(body.count(b'"payload"'), limits.BATCH_OPERATIONS)


def _entries(body: bytes) -> list[Raw]:
    (first,) = msgspec.structs.astuple(decode(body, _Envelope))
    return [entry for entry in msgspec.structs.astuple(first) if not isinstance(entry, UnsetType)]


def _entries_despite_bad_values(body: bytes) -> list[Raw]:
    """Finds the entries in a copy that has the placeholders, and takes the same places from the body itself."""
    masked, entries, end = body, [], 0
    for bad, placeholder in _PLACEHOLDERS:
        masked = masked.replace(bad, placeholder)
    for entry in _entries(masked):
        start = masked.index(entry, end)
        end = start + len(entry)
        entries.append(Raw(memoryview(body)[start:end]))
    return entries
