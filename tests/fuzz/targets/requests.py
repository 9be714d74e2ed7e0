"""The parts of a request that we parse ourselves: the query, headers, tokens and cursors."""

import re
from contextlib import suppress
from types import SimpleNamespace
from urllib.parse import parse_qs, urlencode, urljoin

from tests.fuzz.target import text_target
from tests.fuzz.targets.frames import KEY
from trimtab_core.api import cursors
from trimtab_edge.errors import CursorInvalid, Invalid, SetupError, Unauthorized
from trimtab_edge.routes.headers import accepts_gzip, matches
from trimtab_edge.routes.query import attributes_in, parse_query
from trimtab_edge.serving.proxies import forwarded_prefix
from trimtab_edge.wire import sessions
from trimtab_edge.wire.secrets import EdgeToken

_ETAG = "0123456789abcdef"
_SESSION = sessions.Session("ann", "env", 2, {"plan": "pro"})


def check_query(data):
    """It agrees with the standard library, and with itself after being written again."""
    query = data.decode(errors="replace")
    with suppress(Invalid):
        found = parse_query(query)
        standard = parse_qs(query, keep_blank_values=True)
        assert found == {name: values if values[1:] else values[0] for name, values in standard.items() if name}
        assert attributes_in(query) == attributes_in(urlencode(found, doseq=True))


def check_headers(data):
    text = data.decode(errors="surrogateescape")
    # A 304 needs the whole tag, and a tag is found wherever it stands in a list.
    assert not matches(text, _ETAG) or _ETAG in re.findall(r"[0-9a-f]+", text)
    assert matches(f'{text}, W/"{_ETAG}"', _ETAG)
    assert not accepts_gzip(text) or "gzip" in text.lower().replace(" ", "") or "*" in text
    assert not accepts_gzip(f"{text}, gzip;q=0")
    prefix = forwarded_prefix(SimpleNamespace(headers={"X-Forwarded-Prefix": text}))
    assert urljoin("http://core.invalid/a", f"{prefix}/b") == f"http://core.invalid{prefix}/b"


def check_tokens(data):
    """Text is refused with the documented error, or means what was issued."""
    text = data.decode(errors="surrogateescape")
    with suppress(Unauthorized):
        assert sessions.verify(KEY.public_key(), text, "env", 1) == _SESSION
    with suppress(CursorInvalid):
        assert cursors.decode("list", text) == 7
    with suppress(SetupError):
        assert EdgeToken.parse(text).secret == text.strip()


TARGETS = {
    "query": text_target(
        check_query,
        ["distinct_id=a+b&plan=%C3%A9&n=1&n=2", "roles[]=a&roles[0]=b&org[plan][x]=pro&org%5Bid%5D=1&org=2"],
        "& = [] ][ [0] %5B %5d %ff %00 &org &roles anon_id",
    ),
    "headers": text_target(
        check_headers, [f'W/"{_ETAG}", "b"', "br, gzip;q=0.5, *;q=0", "/flags/, /a"], "// /.. /. * gzip ;q= W/"
    ),
    "tokens": text_target(
        check_tokens,
        [sessions.mint(KEY, _SESSION), cursors.encode("list", "row", 7), f"tt_edge_{'0' * 40}_{'A' * 43}"],
        "W1tb e30 bnVsbA",
    ),
}
