"""JSON responses and the format of error responses."""

import logging
from collections.abc import Mapping
from http import HTTPStatus
from typing import Any

import msgspec
from aiohttp import web

from trimtab_edge.errors import TrimtabError, TryLater
from trimtab_edge.wire.client_writes import Failure, Problem

JSON = "application/json"

log = logging.getLogger("trimtab.http")


def json_response(content: Any, status: int = 200, headers: Mapping[str, str] | None = None) -> web.Response:
    return web.Response(body=msgspec.json.encode(content), status=status, headers=headers, content_type=JSON)


def problem_of(error: TrimtabError, code: str | None = None) -> Problem:
    # A message may quote a header or a path, whose bytes need not be valid text.
    message = error.message.encode(errors="replace").decode()
    return Problem(code or error.code, message, error.details or None)


def error_response(
    error: TrimtabError, headers: Mapping[str, str] | None = None, code: str | None = None
) -> web.Response:
    response = json_response(Failure(problem_of(error, code)), error.status, headers)
    if isinstance(error, TryLater):
        response.headers["Retry-After"] = str(error.retry_after)
    return response


def failure_response(
    request: web.BaseRequest, error: BaseException | None, headers: Mapping[str, str] | None = None
) -> web.Response:
    """Logs an unexpected error, and returns the 500 for it. Raises ConnectionError if no response can be sent."""
    gone = request.transport is None or request.transport.is_closing()
    if not (gone and isinstance(error, ConnectionError)):
        log.error("A request failed", exc_info=error)
    if gone or request.writer.output_size > 0:
        raise ConnectionResetError("The client has gone, or its answer had begun")
    response = error_response(TrimtabError("The server had an internal error. It is safe to try again."), headers)
    response.force_close()
    return response


def as_last_answer(error: TrimtabError) -> bytes:
    """A whole HTTP answer, for a connection that is closed before a handler has seen its request."""
    body = msgspec.json.encode(Failure(problem_of(error)))
    head = [f"HTTP/1.1 {error.status} {HTTPStatus(error.status).phrase}", f"Content-Type: {JSON}", "Connection: close"]
    if isinstance(error, TryLater):
        head.append(f"Retry-After: {error.retry_after}")
    return "\r\n".join([*head, f"Content-Length: {len(body)}", "", ""]).encode() + body
