"""These checks come before any connection, so no address here is ever dialled."""

import pytest

from trimtab_edge.errors import SetupError
from trimtab_edge.node.settings import EdgeSettings
from trimtab_edge.wire.nats_protocol import NatsSettings

TOKEN = f"tt_edge_{'0' * 40}_{'A' * 43}"


@pytest.mark.parametrize("host", ["core.example.com", "192.0.2.1", "127.0.0.1.example.com", "[2001:db8::1]"])
def test_plain_http_beyond_loopback_is_refused_unless_allowed(host):
    with pytest.raises(SetupError, match="--allow-plain-http"):
        EdgeSettings(f"http://{host}", TOKEN).check()
    EdgeSettings(f"http://{host}", TOKEN, allow_plain_http=True).check()
    EdgeSettings(f"https://{host}", TOKEN).check()


@pytest.mark.parametrize(
    ("url", "login"),
    [
        ("nats://a:1, tls://b", {}),
        ("nats://edge:p%40ss%2C@a:1,tls://b", {"user": "edge", "password": "p@ss,"}),
        ("nats://a:1,tls://secret@b", {"token": "secret"}),
    ],
)
def test_a_login_is_taken_out_of_the_brokers_addresses(url, login):
    settings = NatsSettings(url)
    assert (settings.servers(), settings.login()) == (["nats://a:1", "tls://b"], login)
    assert "nats://" not in repr(settings)
