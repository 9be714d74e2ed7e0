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

from trimtab_core.cli.api_client.credentials import Access
from trimtab_edge import __version__, limits
from trimtab_edge.errors import Invalid, TrimtabError
from trimtab_edge.wire.https_proxy import connection_to

_API_VERSION = "2026-12-20"
_PAUSES = (0.1, 0.4, 1.5)
_LONGEST_PAUSE = 60
_CONNECT_SECONDS = 10
# The core responds to `apply` only after it has stored the whole document.
_ANSWER_SECONDS = 300
_PASSING_FAULTS = (429, 500, 502, 503, 504)


class Refused(TrimtabError):
    """An error response from the core."""

    def __init__(self, http_status: int, message: str, details: dict[str, Any]) -> None:
        super().__init__(message)
        self.http_status, self.details = http_status, details

    def about(self, listing: str) -> tuple[int, str] | None:
        """If the error is about an entry of that list in the body, returns the entry's index and the problem."""
        path = self.details.get("path", "")
        entry = re.match(rf"{listing}\[(\d+)\]", path)
        return (int(entry[1]), self.message.removeprefix(f"{path}: ")) if entry else None


class Unreachable(TrimtabError):
    """There was no response, or the response did not come from a core."""


@dataclass(frozen=True)
class Reply:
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


def part(name: str) -> str:
    """Escapes a user's text for use as one part of a URL path."""
    return quote(name, safe="", errors="surrogateescape")


class Connection:
    def __init__(self, access: Access, tell: Callable[[str], None]) -> None:
        self._access, self.tell = access, tell

    @property
    def has_path_prefix(self) -> bool:
        return bool(self._access.url.path)

    def get(self, path: str, **query: Any) -> Reply:
        return self._call("GET", path, None, {}, query)

    def ask(self, path: str, body: Any, **query: Any) -> Reply:
        """Sends a POST request that changes nothing."""
        return self._call("POST", path, body, {}, query)

    def write(self, method: str, path: str, body: Any = None, *, etag: str | None = None, **query: Any) -> Reply:
        headers = {"Idempotency-Key": str(uuid.uuid4())} | ({"If-Match": etag} if etag else {})
        return self._call(method, path, body, headers, query)

    def rows(self, path: str, most: int | None = None, **query: Any) -> Iterator[Any]:
        """Yields the rows of a list, and requests each page when it is needed."""
        cursor, count = None, 0
        while most is None or count < most:
            limit = limits.PAGE_ROWS if most is None else min(most - count, limits.PAGE_ROWS)
            page = json.loads(self.get(path, limit=limit, cursor=cursor, **query).body)
            yield from page["data"]
            cursor, count = page["next_cursor"], count + len(page["data"])
            if cursor is None:
                return

    def _call(self, method: str, path: str, body: Any, headers: dict[str, str], query: dict[str, Any]) -> Reply:
        given = urlencode({k: v for k, v in query.items() if v is not None}, errors="surrogateescape")
        target = self._access.url.path + path + (given and f"?{given}")
        content, pauses = _encoded(body), iter(_PAUSES)
        while True:
            pause = next(pauses, None)
            try:
                reply = self._send(method, target, content, headers)
            except (OSError, http.client.HTTPException) as error:
                if pause is None or isinstance(error, ssl.SSLCertVerificationError):
                    raise self._unreachable(str(error), headers) from None
            else:
                if pause is None or reply.status not in _PASSING_FAULTS:
                    return self._checked(reply, headers)
                if (asked := reply.headers.get("Retry-After", "")).isdecimal():
                    pause = min(int(asked), _LONGEST_PAUSE)
                    self.tell(f"The core asked the command to wait. Trying again in {pause} s.")
            time.sleep(pause)

    def _send(self, method: str, target: str, content: bytes | None, headers: dict[str, str]) -> Reply:
        """Does not follow redirects, because a redirect could send the token to any host."""
        url = self._access.url
        connection = connection_to(url.hostname or "", url.port, self._access.tls, _CONNECT_SECONDS)
        usual = {
            "Authorization": f"Bearer {self._access.token}",
            "Content-Type": "application/json",
            "Trimtab-API-Version": _API_VERSION,
            "User-Agent": f"trimtab/{__version__}",
        }
        with closing(connection):
            connection.connect()
            connection.sock.settimeout(_ANSWER_SECONDS)
            connection.request(method, target, content, usual | headers)
            answer = connection.getresponse()
            return Reply(answer.status, answer.headers, answer.read())

    def _checked(self, reply: Reply, sent: dict[str, str]) -> Reply:
        if "Trimtab-API-Version" not in reply.headers:
            raise self._unreachable(f"the server that responded with status {reply.status} is not a core", sent)
        if reply.status == 412 and "If-Match" in sent:
            raise Refused(
                412, "Somebody else changed this meanwhile, so nothing was saved. Review it, and try again.", {}
            )
        if reply.status >= 400:
            error = json.loads(reply.body)["error"]
            raise Refused(reply.status, error["message"], error.get("details") or {})
        return reply

    def _unreachable(self, cause: str, sent: dict[str, str]) -> Unreachable:
        advice = (
            "The change may have been made anyway, so check before you repeat it."
            if "Idempotency-Key" in sent
            else "Check that it runs at that address."
        )
        return Unreachable(f"Cannot reach the core at {self._access.url.geturl()}: {cause}. {advice}")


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
