import pytest
from aiohttp import web


class Receiver:
    """A webhook receiver on loopback. It answers with `status`, and keeps every request."""

    def __init__(self):
        self.status = 204
        self.requests = []

    async def handle(self, request):
        self.requests.append((self.status, request.path, dict(request.headers), await request.read()))
        return web.Response(status=self.status, headers={"Location": "/elsewhere"})


@pytest.fixture
async def receiver(aiohttp_raw_server):
    receiver = Receiver()
    receiver.url = str((await aiohttp_raw_server(receiver.handle)).make_url("/hook"))
    return receiver
