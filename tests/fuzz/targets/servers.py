"""Requests to a real edge and reports to a real core, both started here on loopback."""

import asyncio
import logging
import tempfile
from contextlib import contextmanager
from logging.handlers import BufferingHandler
from pathlib import Path

import aiohttp

from tests.fuzz.target import json_target, loaded, text_target
from tests.fuzz.targets.frames import packed
from tests.support.fleet import dial
from tests.support.projects import when
from tests.support.stack import Stack

_SECONDS = 30


@contextmanager
def _running(prepare):
    """`prepare(stack)` gives the check, which is async. An error in a server's log fails it too."""
    errors = BufferingHandler(10**6)
    errors.setLevel(logging.ERROR)
    with tempfile.TemporaryDirectory() as folder, asyncio.Runner() as runner:
        stack = Stack(Path(folder, "data"))
        runner.run(stack.start())
        stack.admin = runner.run(stack.token(rateLimitPerMinute=10**6))
        send = runner.run(prepare(stack))

        def check(data):
            errors.flush()
            try:
                runner.run(asyncio.wait_for(send(data), _SECONDS))
            finally:
                for record in errors.buffer:
                    raise record.exc_info[1] if record.exc_info else AssertionError(record.getMessage())

        logging.root.addHandler(errors)
        try:
            yield check
        finally:
            logging.root.removeHandler(errors)
            runner.run(stack.close())


async def _requests(stack):
    """The edge answers every request, and never with a 500."""
    edge = await stack.start_edge()
    rules = [when("v", "$semverGt", "1.2", 2), when("at", "$within", "7d", 3), when("org.plan", "$matches", "p.*", 4)]
    await stack.add_item("limit", 1, [*rules, {"rolloutPercent": 50, "value": 5}])

    async def send(data):
        head, _, body = data.partition(b"\n\n")
        lines = [*head.replace(b"KEY", stack.server_key.encode()).splitlines(), b"Content-Length: %d" % len(body)]
        reader, writer = await asyncio.open_connection("127.0.0.1", int(edge.api.url.rpartition(":")[2]))
        writer.write(b"\r\n".join([*lines, b"Host: edge", b"", body]))
        status = (await reader.readline())[9:12]
        writer.close()
        assert status.startswith(b"2") if data in _REQUESTS else status != b"500"

    return send


async def _reports(stack):
    """The core takes a report or closes the link, and its admin API goes on answering."""

    async def send(data):
        try:
            report = packed(loaded(data.replace(b"ENV", stack.prod_id.encode()), dict))
        except (ValueError, OverflowError, RecursionError):  # MessagePack cannot spell it.
            report = data
        async with aiohttp.ClientSession() as session, dial(session, stack) as link:
            for _ in range(2):  # The first report of a link is handled apart.
                await link.send_bytes(report)
            await link.receive()
            for path in (f"{stack.org}/edges", f"{stack.project}/usage"):
                assert (await stack.admin.get(path)).status == 200

    return send


def _request(line, body="", *headers):
    return "\n".join([f"{line} HTTP/1.1", "X-Api-Key: KEY", *headers, "", body]).encode()


_REQUESTS = [
    _request("GET /api/v1/handshake?distinct_id=a&v=1.3&org[plan]=pro&installed=config", "", "Accept-Encoding: gzip"),
    _request("GET /client/config?anon_id=b&at=2026-01-01&current_bundle_label=a", "", 'If-None-Match: "a"'),
    _request("POST /api/v1/handshake", '{"distinct_id":"a","installed":["deploy"],"attributes":{"v":[1.5],"id":7}}'),
    _request("POST /ofrep/v1/evaluate/flags", '{"context":{"targetingKey":"a","at":1700000000,"org":{"plan":"p"}}}'),
    _request("POST /ofrep/v1/evaluate/flags/limit", '{"context":{"targetingKey":"a"}}', "Content-Encoding: identity"),
    _request("POST /api/v1/track", '{"distinct_id":"a","event_name":"b","properties":{"n":1}}'),
    _request("POST /client/auth/session", '{"user_id":"a","attributes":{"v":"2"},"ttl_seconds":60}'),
]
_REPORT = {
    **dict.fromkeys(["node", "link", "name", "region", "version"], "1.0"),
    "held": {"ENV": [1, 1, "rules", "members"]},
    "catalog": 1,
    "wanted": ["ENV"],
    "usage": {"node": "n", "run": "r", "number": 1, "counts": [["2026-12-01", "ENV", "handshake", 3]]},
    "requests": 3,
    "listen_url": "http://127.0.0.1:1",
    "public_url": "https://edge.invalid",
}

TARGETS = {
    "edge-request": text_target(
        lambda: _running(_requests),
        _REQUESTS,
        "[] &installed[a]=b &distinct_id[]= &id[a]= %ff %00 null \nAuthorization: Bearer \nExpect: gzip HEAD",
        opens=True,
    ),
    "report": json_target(lambda: _running(_reports), [_REPORT], "ENV rejected 9999-99-99 http://[", opens=True),
}
