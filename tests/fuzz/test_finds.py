"""What long fuzz runs have found, with other inputs of the same kinds."""

import copy
import json

import pytest

from tests.fuzz.targets import TARGETS
from tests.fuzz.targets.frames import STREAM, answers, new_replica, packed, sealed
from trimtab_core.cli.files.documents import read_document
from trimtab_core.cli.files.errors import BadFile
from trimtab_core.cli.files.settings import SettingsFile
from trimtab_core.cli.files.text_file import open_text_file
from trimtab_edge.wire.frames import BadFrame

MANY = 500_000
_USAGE = TARGETS["edge-usage-file"].samples[0]
_CHUNKED = b"HTTP/1.1 200 OK\r\nContent-Type: text/event-stream\r\nTransfer-Encoding: chunked\r\n\r\n"
FINDS = {
    "a block that starts with a less indented blank line": ("yaml", b"name: |\n \n  text\n"),
    "a deep unknown field in a header": ("signed-header", packed(STREAM[0] | {"new": None})[:-1] + b"\x91" * 5000),
    "a header that is not UTF-8": ("signed-header", packed(STREAM[0]).replace(b"edges", b"edge\xff")),
    "a deep unknown field in the counts": ("edge-usage-file", b'{"new":' + b"[" * 5000),
    "counts that are not UTF-8": ("edge-usage-file", _USAGE.replace(b"earlier", b"earl\xff")),
    "Retry-After in the past": (
        "sdk-response",
        b"HTTP/1.1 503 No\r\nRetry-After: Sun, 01 Mar 2020 08:00:00 GMT\r\n\r\n",
    ),
    "a hugely negative Retry-After": ("sdk-response", b"HTTP/1.1 429 No\r\nRetry-After: -%b\r\n\r\n" % (b"9" * 400)),
    "an absurd length of a chunk": ("sdk-response", _CHUNKED + b"f" * 30 + b"\r\nid: a.b\n"),
}
# With quadratic time, each of these takes far longer than a test may.
LONG_FILES = {
    "a line of dashes": ("yaml", b"#\n" + b"-" * MANY),
    "a dotted name of a field": ("json-users", b'{"id": 1, "%b": 1}' % (b"a." * MANY)),
    "a line of at signs": ("csv", b"@" * MANY + b" b\n"),
}


@pytest.mark.parametrize(("name", "data"), [*FINDS.values(), *LONG_FILES.values()], ids=[*FINDS, *LONG_FILES])
def test_a_found_input_keeps_its_targets_properties(name, data):
    with TARGETS[name].open() as check:
        check(data)


@pytest.mark.parametrize(
    ("path", "value"),
    [
        (("rules", "items", 0, 3), True),
        (("rules", "items", 0, 4, 0, "value"), {"no": "label"}),
        (("rules", "settings", "project_id"), '"'),
        (("members", "sets"), []),
        (("members", "refs"), "hex:00000000"),
    ],
    ids=["a release that is no object", "a release with no label", "a project id with a quote", "no sets", "few refs"],
)
async def test_a_signed_snapshot_that_could_not_be_served_is_dropped(path, value):
    replica, bad = new_replica(), copy.deepcopy(STREAM[1]) | {"state": [2, 2, "r2", "m2"]}
    part = bad
    for step in path[:-1]:
        part = part[step]
    part[path[-1]] = value
    await _assert_dropped(replica, bad)


@pytest.mark.parametrize("kept", [0, 1])
async def test_a_signed_delta_that_retires_a_segment_in_use_is_dropped(kept):
    await _assert_dropped(new_replica(), STREAM[2] | {"rules": {"segments": [STREAM[1]["rules"]["segments"][kept]]}})


async def _assert_dropped(replica, bad):
    for frame in STREAM[:2]:
        await replica.take(sealed(frame))
    before = await answers(replica)
    with pytest.raises(BadFrame, match="cannot be loaded"):
        await replica.take(sealed(bad))
    assert await answers(replica) == before


async def test_a_key_that_a_snapshot_lists_twice_can_still_be_removed():
    replica, snapshot = new_replica(), copy.deepcopy(STREAM[1])
    snapshot["rules"]["settings"]["keys"] *= 2
    for frame in (STREAM[0], snapshot, STREAM[-1]):
        await replica.take(sealed(frame))
    assert replica.environments == {}


def _read(tmp_path, name, text):
    (tmp_path / name).write_text(text)
    with open_text_file(str(tmp_path / name), None) as file:
        return (read_document(file) if "version" in text else SettingsFile(file, None).tree).value


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.json", '{"version": 1,\n"\\ud800": 1}'),
        ("a.yaml", 'a: 1\nb: ["\\ude00"]'),
        ("a.env", 'A=1\nB=["\\ud83d"]'),
    ],
)
def test_half_of_a_character_is_refused_with_its_line(tmp_path, name, text):
    with pytest.raises(BadFile, match="line 2: text must be valid Unicode"):
        _read(tmp_path, name, text)


def test_an_emoji_that_is_escaped_as_in_json_is_one_character_in_yaml(tmp_path):
    assert _read(tmp_path, "a.yaml", json.dumps({"😀": "a😀"})) == {"😀": "a😀"}


@pytest.mark.parametrize("quotes", ['"', "'", '"""', "'''"])
def test_many_dots_in_toml_text_and_comments_are_no_deep_key(tmp_path, quotes):
    dots = "a." * 500
    assert _read(tmp_path, "a.toml", f"a = {quotes}{dots}{quotes} # {dots}") == {"a": dots}


@pytest.mark.parametrize("line", ["{}a = 1", "[{}a]", "b = {{{}a = 1}}"])
@pytest.mark.parametrize("part", ["a.", '"a" . '])
def test_a_deep_toml_key_is_refused_before_the_parser_meets_it(tmp_path, line, part):
    with pytest.raises(BadFile, match="line 2: this nests deeper than"):
        _read(tmp_path, "a.toml", f"c = 1\n{line.format(part * 2000)}")
