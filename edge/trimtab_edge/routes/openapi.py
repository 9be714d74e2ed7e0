"""The edge's OpenAPI document."""

from functools import cache
from typing import Any

from msgspec import Struct

from trimtab_edge.compiled.response_formats import Entry, OfrepEntry
from trimtab_edge.routes import change_events, handshake, ofrep
from trimtab_edge.serving.openapi import Json, Operation, Parameter, build, probe_operations
from trimtab_edge.wire.client_writes import WRITE_ROUTES, Failure, UserId


class Configs(Struct):
    data: dict[str, Any]
    etag: str


class ConfigSlice(Struct):
    enabled: bool
    values: dict[str, Entry]
    etag: str = ""
    reason: str = ""


class SwitchSlice(Struct):
    enabled: bool
    flags: dict[str, Entry]
    etag: str = ""
    reason: str = ""


class Slices(Struct):
    config: ConfigSlice | None = None
    switch: SwitchSlice | None = None
    deploy: dict[str, Any] | None = None
    catch: dict[str, Any] | None = None
    analytics: dict[str, Any] | None = None


class Handshake(Struct):
    project_id: str
    modules: Slices


class OfrepBulk(Struct, rename="camel"):
    flags: list[OfrepEntry]
    event_streams: list[dict[str, Any]] = []


_SCHEMES = {
    "key": {"type": "apiKey", "in": "header", "name": "X-Api-Key"},
    "session": {"type": "http", "scheme": "bearer", "bearerFormat": "JWT"},
}
_KEY: list[Json] = [{"key": []}, {"key": [], "session": []}]
_REVALIDATE = Parameter("If-None-Match", "header", description="An ETag from an earlier response")
_USER = Parameter("distinct_id", "query", UserId, "The user's id. Any other parameter is an attribute.")
_HANDSHAKE = (
    Parameter("anon_id", "query", UserId, "The user's id before login. Its profile segments also apply."),
    Parameter("installed", "query", description="The modules to return, separated by commas. The default is all."),
    Parameter("current_bundle_label", "query", description="The release that the app runs"),
)


@cache
def document() -> Json:
    refused = dict.fromkeys((400, 401, 503), Failure)
    not_stored = refused | dict.fromkeys((403, 408, 413, 429), Failure)
    not_evaluated = dict.fromkeys((400, 401, 408, 413, 503), ofrep.OfrepError)
    operations = [
        Operation(
            "GET",
            "/client/config",
            "Get the values of all configs",
            "Reads",
            answers={200: Configs, 304: None, **refused},
            parameters=[_USER, _REVALIDATE],
            security=_KEY,
        ),
        Operation(
            "GET",
            "/api/v1/handshake",
            "Get all configs, flags and modules",
            "Reads",
            answers={200: Handshake, 304: None, **refused},
            parameters=[_USER, *_HANDSHAKE, _REVALIDATE],
            security=_KEY,
        ),
        Operation(
            "POST",
            "/api/v1/handshake",
            "Get all configs, flags and modules, for a user who does not fit in a query",
            "Reads",
            answers={200: Handshake, 304: None, **refused, 408: Failure, 413: Failure},
            body=handshake.HandshakeRequest,
            parameters=[_REVALIDATE],
            security=_KEY,
        ),
        Operation(
            "POST",
            ofrep.PATH,
            "Evaluate every flag and config",
            "OFREP",
            answers={200: OfrepBulk, 304: None, **not_evaluated},
            body=ofrep.Evaluation,
            parameters=[_REVALIDATE],
            security=_KEY,
        ),
        Operation(
            "POST",
            ofrep.PATH + "/{key}",
            "Evaluate one flag or config",
            "OFREP",
            answers={200: OfrepEntry, 404: ofrep.OfrepError, **not_evaluated},
            body=ofrep.Evaluation,
            parameters=[Parameter("key", "path")],
            security=_KEY,
        ),
        Operation(
            "GET",
            change_events.PATH,
            "Stream events that tell a client to evaluate again",
            "OFREP",
            answers={200: "text/event-stream", 403: Failure, **refused},
            parameters=[Parameter("key", "query", description="A client key"), Parameter("Last-Event-ID", "header")],
        ),
        *(
            Operation("POST", r.path, r.summary, "Writes", {r.status: r.answer, **not_stored}, r.body, security=_KEY)
            for r in WRITE_ROUTES
        ),
        *probe_operations(Failure),
    ]
    return build("Trimtab edge", "The API that apps call. /client/* is also served under /v1.", _SCHEMES, operations)
