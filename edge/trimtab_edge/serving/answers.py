"""JSON answers and the error envelope."""

from collections.abc import Mapping
from typing import Any

import msgspec
from aiohttp import web

from trimtab_edge.errors import TrimtabError, TryLater
from trimtab_edge.wire.writes import Failure, Problem

JSON = "application/json"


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
