"""The writes that clients send to an edge, and that the edge forwards to the core."""

from dataclasses import dataclass
from typing import Annotated, Any, Literal

from msgspec import Meta, Raw, Struct

from trimtab_edge import limits
from trimtab_edge.errors import Forbidden
from trimtab_edge.rules.model import Name
from trimtab_edge.wire.payloads import ApiKey

UserId = Annotated[str, Meta(min_length=1, max_length=limits.USER_ID_CHARS)]
Need = Literal["any", "profiles", "server"]
OperationType = Literal["track", "people", "alias"]

# A large request costs the core as much as many small ones, so each this many bytes count as one more operation.
BYTES_PER_WRITE = 4 * limits.KIB


class SessionRequest(Struct, forbid_unknown_fields=True):
    user_id: UserId
    attributes: Annotated[dict[str, Any], Meta(max_length=limits.ATTRIBUTES_PER_REQUEST)] = {}
    ttl_seconds: Annotated[int, Meta(ge=1, le=365 * 86_400)] = 86_400


class People(Struct):
    """Merges properties into a profile. Null deletes one."""

    distinct_id: UserId
    properties: dict[str, Any]


class Track(Struct):
    distinct_id: UserId
    event_name: Name
    properties: dict[str, Any] | None = None
    timestamp: str | int | float | None = None
    event_id: Name | None = None


class Alias(Struct):
    """Merges `alias_id` into the user `distinct_id`. Later writes and reads for `alias_id` reach that user."""

    alias_id: UserId
    distinct_id: UserId


class Operation(Struct):
    type: OperationType
    payload: dict[str, Any]


class Batch(Struct):
    """Each of `operations` is `{type, payload}`. A bad one is rejected alone."""

    operations: Annotated[list[Raw], Meta(max_length=limits.BATCH_OPERATIONS)]


class Problem(Struct, omit_defaults=True):
    code: str
    message: str
    details: dict[str, Any] | None = None


class Failure(Struct):
    """The body of every error."""

    error: Problem


class Rejection(Struct):
    index: int
    error: Problem


class BatchResult(Struct):
    accepted: int
    rejected: list[Rejection]


class Stored(Struct):
    ok: bool


class Grant(Struct):
    session_token: str
    user_id: str
    expires_at: str


class Granted(Struct):
    data: Grant


@dataclass(frozen=True)
class WriteRoute:
    path: str
    summary: str
    need: Need
    body: type[Struct] | None
    answer: type[Struct]
    status: int = 200
    body_bytes: int = limits.CLIENT_BODY_BYTES


SESSION = WriteRoute(
    "/client/auth/session", "Start a user's session", "server", SessionRequest, Granted, 201, limits.SESSION_BODY_BYTES
)
ANONYMOUS = WriteRoute("/client/auth/anonymous", "Start an anonymous session", "any", None, Granted, 201)
REFRESH = WriteRoute("/client/auth/refresh", "Renew an anonymous session", "any", None, Granted)
PEOPLE = WriteRoute("/api/v1/people", "Set a profile's properties", "profiles", People, Stored)
TRACK = WriteRoute("/api/v1/track", "Record an event", "any", Track, Stored)
ALIAS = WriteRoute("/api/v1/alias", "Merge an id into a user", "profiles", Alias, Stored)
BATCH = WriteRoute(
    "/api/v1/batch", "Send many operations at once", "any", Batch, BatchResult, body_bytes=limits.BATCH_BODY_BYTES
)

WRITE_ROUTES = (SESSION, ANONYMOUS, REFRESH, PEOPLE, TRACK, ALIAS, BATCH)


def check_key(key: ApiKey, need: Need) -> None:
    """Checks a key's permission. The edge calls this to refuse early, and the core again because it trusts no edge."""
    if need == "server" and key.kind != "server":
        raise Forbidden("This operation needs a server key. Call it from your backend.")
    if need == "profiles" and not key.may_write_profiles:
        raise Forbidden("This operation needs a server key, or a client key with allowProfileWrites.")
