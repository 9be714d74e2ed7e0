"""Every answer is counted, so that an alert on errors can fire."""

import asyncio
import sqlite3

import pytest
from prometheus_client import generate_latest

from tests.support.sockets import raw
from tests.support.waiting import eventually
from trimtab_edge.node import metrics


def metrics_of(stack, edge):
    at_edge = metrics.operations(edge.node.settings, edge.node.status, edge.node.clock)
    return (generate_latest(stack.app.operations) + generate_latest(at_edge)).decode()


@pytest.mark.parametrize("error", [RuntimeError, TimeoutError, ConnectionResetError])
async def test_an_unexpected_error_at_an_edge_is_logged_and_counted_under_its_route(
    stack, edge, monkeypatch, caplog, error
):
    def broken(*_):
        raise error

    monkeypatch.setattr(edge.node.meter, "count", broken)
    reply = await edge.app.get("/client/config")
    assert reply.refusal == (500, "internal_error") and reply.headers["Access-Control-Allow-Origin"] == "*"
    assert 'trimtab_edge_requests_total{route="config",status="500"} 1.0' in metrics_of(stack, edge)
    assert error.__name__ in caplog.text


async def test_a_core_that_cannot_store_an_event_counts_500_and_its_edge_503(stack, edge, monkeypatch):
    def full(*_, **__):
        raise sqlite3.OperationalError("database or disk is full")

    with monkeypatch.context() as patch:
        patch.setattr(type(stack.core.database), "write", full)
        assert (await edge.app.post("/api/v1/track", {"distinct_id": "u", "event_name": "e"})).status == 503
    assert 'trimtab_core_requests_total{route="edge",status="500"} 1.0' in metrics_of(stack, edge)
    assert 'trimtab_edge_requests_total{route="track",status="503"} 1.0' in metrics_of(stack, edge)


@pytest.mark.parametrize("server", ["edge", "core"])
@pytest.mark.parametrize(
    "said",
    [b"rubbish\r\n\r\n", raw("GET", "/", {"Long": "a" * 9000}), raw("GET", "http://a:99999/")],
    ids=["rubbish", "long header", "bad address"],
)
async def test_a_malformed_request_is_counted(stack, edge, server, said):
    port = (edge.api if server == "edge" else stack.anybody).url.rpartition(":")[2]
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    writer.write(said)
    assert b" 400 " in await reader.readline()
    writer.transport.abort()
    assert f'trimtab_{server}_requests_total{{route="unknown",status="400"}} 1.0' in metrics_of(stack, edge)


async def test_an_edges_stream_is_counted_when_it_ends(stack, edge):
    await edge.stop()
    await eventually(lambda: 'trimtab_core_requests_total{route="edge",status="101"} 1.0' in metrics_of(stack, edge))
