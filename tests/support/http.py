"""HTTP clients that give whole answers, for tests inside and outside an event loop."""

import http.client
import io
import json
from contextlib import closing
from dataclasses import dataclass, field, replace
from urllib.parse import urlencode, urlsplit

import aiohttp
from multidict import CIMultiDict


@dataclass
class Reply:
    status: int
    headers: CIMultiDict
    body: bytes

    @property
    def json(self):
        return json.loads(self.body)

    @property
    def data(self):
        """The payload of a success. Anything else fails the test here, with the error in sight."""
        assert self.status < 300, (self.status, self.body)
        return self.json["data"]

    @property
    def refusal(self):
        return self.status, self.json["error"]["code"]

    @property
    def message(self):
        return self.json["error"]["message"]

    @property
    def etag(self):
        return self.headers["ETag"]


@dataclass(frozen=True)
class _Client:
    """A body is sent as JSON unless it is bytes. Other keywords become the query."""

    url: str
    headers: dict = field(default_factory=dict)

    def with_headers(self, headers):
        return replace(self, headers=self.headers | headers)

    def with_token(self, token):
        return self.with_headers({"Authorization": f"Bearer {token}"})

    def with_key(self, key):
        return self.with_headers({"X-Api-Key": key})

    def call(self, method, path, body=None, headers=None, **query):
        data = body if body is None or isinstance(body, bytes) else json.dumps(body).encode()
        target = f"{path}?{urlencode(query, doseq=True)}" if query else path
        return self._send(method, target, data, {"Accept-Encoding": "identity"} | self.headers | (headers or {}))

    def get(self, path, **options):
        return self.call("GET", path, **options)

    def post(self, path, body=None, **options):
        return self.call("POST", path, body, **options)

    def put(self, path, body=None, **options):
        return self.call("PUT", path, body, **options)

    def patch(self, path, body=None, **options):
        return self.call("PATCH", path, body, **options)

    def delete(self, path, **options):
        return self.call("DELETE", path, **options)


class Api(_Client):
    """Each call is awaited."""

    async def _send(self, method, target, data, headers):
        async with (
            aiohttp.ClientSession(auto_decompress=False) as session,
            session.request(method, self.url + target, data=data and io.BytesIO(data), headers=headers) as answer,
        ):
            return Reply(answer.status, CIMultiDict(answer.headers), await answer.read())


class BlockingApi(_Client):
    def _send(self, method, target, data, headers):
        with closing(http.client.HTTPConnection(urlsplit(self.url).netloc, timeout=60)) as connection:
            connection.request(method, target, data, headers)
            answer = connection.getresponse()
            return Reply(answer.status, CIMultiDict(answer.getheaders()), answer.read())
