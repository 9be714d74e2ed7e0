"""Sends requests to the core. Each write has an Idempotency-Key, so every request is safe to retry."""

import http.client
import json
import re
import ssl
import time
import uuid
from collections.abc import Callable, Iterator
from contextlib import closing
from dataclasses import dataclass
from typing import Any
from urllib.parse import quote, urlencode

from trimtab_core.cli.api_client.credentials import CoreCredentials
from trimtab_edge import __version__, limits
from trimtab_edge.errors import Invalid, TrimtabError
from trimtab_edge.wire.https_proxy import connection_to

_API_VERSION = "2026-12-20"
_RETRY_DELAYS = (0.1, 0.4, 1.5)
_MAX_RETRY_DELAY = 60
_CONNECT_SECONDS = 10
# The core responds to `apply` only after it has stored the whole document.
_RESPONSE_SECONDS = 300
_RETRYABLE_STATUSES = (429, 500, 502, 503, 504)


class ApiError(TrimtabError):
    """An error response from the core."""

    def __init__(self, http_status: int, message: str, details: dict[str, Any]) -> None:
        super().__init__(message)
        self.http_status, self.details = http_status, details

    def entry_error(self, listing: str) -> tuple[int, str] | None:
        """If the error is about an entry of that list in the body, returns the entry's index and the problem."""
        path = self.details.get("path", "")
        entry = re.match(rf"{listing}\[(\d+)\]", path)
        return (int(entry[1]), self.message.removeprefix(f"{path}: ")) if entry else None


class CoreUnreachable(TrimtabError):
    """There was no response, or the response did not come from a core."""


@dataclass(frozen=True)
class Response:
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    @property
    def data(self) -> Any:
        return json.loads(self.body)["data"] if self.body else None

    @property
    def is_proposal(self) -> bool:
        """The status cannot show this, because a replayed response has 200. A proxy may add its prefix to Location."""
        return "/api/v1/proposals/" in self.headers.get("Location", "")


def quote_path_part(name: str) -> str:
    """Escapes a user's text for use as one part of a URL path."""
    return quote(name, safe="", errors="surrogateescape")


class CoreConnection:
    def __init__(self, credentials: CoreCredentials, notify: Callable[[str], None]) -> None:
        self._credentials, self.notify = credentials, notify

    @property
    def has_path_prefix(self) -> bool:
        return bool(self._credentials.url.path)

    def get(self, path: str, **query: Any) -> Response:
        return self._call("GET", path, None, {}, query)

    def post_read_only(self, path: str, body: Any, **query: Any) -> Response:
        """Sends a POST request that changes nothing."""
        return self._call("POST", path, body, {}, query)

    def write(self, method: str, path: str, body: Any = None, *, etag: str | None = None, **query: Any) -> Response:
        headers = {"Idempotency-Key": str(uuid.uuid4())} | ({"If-Match": etag} if etag else {})
        return self._call(method, path, body, headers, query)

    def rows(self, path: str, max_rows: int | None = None, **query: Any) -> Iterator[Any]:
        """Yields the rows of a list, and requests each page when it is needed."""
        cursor, count = None, 0
        while max_rows is None or count < max_rows:
            limit = limits.PAGE_ROWS if max_rows is None else min(max_rows - count, limits.PAGE_ROWS)
            page = json.loads(self.get(path, limit=limit, cursor=cursor, **query).body)
            yield from page["data"]
            cursor, count = page["next_cursor"], count + len(page["data"])
            if cursor is None:
                return

    def _call(self, method: str, path: str, body: Any, headers: dict[str, str], query: dict[str, Any]) -> Response:
        given = urlencode({k: v for k, v in query.items() if v is not None}, errors="surrogateescape")
        url_path = self._credentials.url.path + path + (given and f"?{given}")
        content, delays = _encoded(body), iter(_RETRY_DELAYS)
        while True:
            delay = next(delays, None)
            try:
                response = self._send(method, url_path, content, headers)
            except (OSError, http.client.HTTPException) as error:
                if delay is None or isinstance(error, ssl.SSLCertVerificationError):
                    raise self._unreachable(str(error), headers) from None
            else:
                if delay is None or response.status not in _RETRYABLE_STATUSES:
                    return self._checked(response, headers)
                if (asked := response.headers.get("Retry-After", "")).isdecimal():
                    delay = min(int(asked), _MAX_RETRY_DELAY)
                    self.notify(f"The core asked the command to wait. Trying again in {delay} s.")
            time.sleep(delay)

    def _send(self, method: str, url_path: str, content: bytes | None, headers: dict[str, str]) -> Response:
        """Does not follow redirects, because a redirect could send the token to any host."""
        url = self._credentials.url
        connection = connection_to(url.hostname or "", url.port, self._credentials.tls, _CONNECT_SECONDS)
        usual = {
            "Authorization": f"Bearer {self._credentials.token}",
            "Content-Type": "application/json",
            "Trimtab-API-Version": _API_VERSION,
            "User-Agent": f"trimtab/{__version__}",
        }
        with closing(connection):
            connection.connect()
            connection.sock.settimeout(_RESPONSE_SECONDS)
            connection.request(method, url_path, content, usual | headers)
            received = connection.getresponse()
            return Response(received.status, received.headers, received.read())

    def _checked(self, response: Response, sent: dict[str, str]) -> Response:
        if "Trimtab-API-Version" not in response.headers:
            raise self._unreachable(f"the server that responded with status {response.status} is not a core", sent)
        if response.status == 412 and "If-Match" in sent:
            raise ApiError(
                412, "Somebody else changed this meanwhile, so nothing was saved. Review it, and try again.", {}
            )
        if response.status >= 400:
            error = json.loads(response.body)["error"]
            raise ApiError(response.status, error["message"], error.get("details") or {})
        return response

    def _unreachable(self, cause: str, sent: dict[str, str]) -> CoreUnreachable:
        advice = (
            "The change may have been made anyway, so check before you repeat it."
            if "Idempotency-Key" in sent
            else "Check that it runs at that address."
        )
        return CoreUnreachable(f"Cannot reach the core at {self._credentials.url.geturl()}: {cause}. {advice}")


def _encoded(body: Any) -> bytes | None:
    if body is None:
        return None
    try:
        content = json.dumps(body, ensure_ascii=False, allow_nan=False, separators=(",", ":")).encode()
    except ValueError:
        raise Invalid("Numbers must be finite, and text must be valid Unicode.") from None
    if len(content) > limits.BULK_BODY_BYTES:
        raise Invalid(f"The data exceeds the limit of {limits.in_words(limits.BULK_BODY_BYTES)} for one request.")
    return content
