"""An edge's cache folder, with any bytes in one of its files."""

import asyncio
import json
import tempfile
from contextlib import contextmanager
from pathlib import Path

import msgspec

from tests.fuzz.target import json_target, text_target
from tests.fuzz.targets.frames import STREAM, answers, new_replica, sealed
from trimtab_edge.counting.usage_meter import UsageMeter
from trimtab_edge.sync.disk_cache import DiskCache
from trimtab_edge.wire.messages import Report
from trimtab_edge.wire.transport import read_report

_CATALOG, *_UPDATES = (sealed(frame) for frame in STREAM[:4])
_USAGE = {
    "node": "earlier",
    "unconfirmed": [{"node": "earlier", "run": "r", "number": 0, "counts": [["2026-01-01", "env", "handshake", 3]]}],
    "others": {"project": {"2026-01": 2}},
    "own": {"project": {"2026-01": 3}},
    "format": 1,
}


def _file_of(*frames):
    return b"".join(len(frame).to_bytes(4) + frame for frame in frames)


@contextmanager
def frames_file():
    """The edge starts, and serves a state that the core sent, or nothing."""
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "catalog.frames").write_bytes(_file_of(_CATALOG))

        def served_from(data):
            Path(folder, "env.frames").write_bytes(data)
            replica = new_replica(DiskCache(Path(folder)))
            asyncio.run(replica.restore())
            return asyncio.run(answers(replica))

        genuine = [served_from(_file_of(*_UPDATES[:count])) for count in range(len(_UPDATES) + 1)]
        assert genuine[0] != genuine[1] != genuine[2]

        def check(data):
            assert served_from(data) in genuine

        yield check


def check_usage_file(data):
    """The edge starts, can save its counts again, and makes reports that the core can read."""
    meter = UsageMeter("node")
    meter.restore(data)
    json.loads(meter.saved())
    for usage in meter.reports():
        report = Report("node", "link", "name", "region", "1", {}, usage=usage)
        assert read_report(msgspec.msgpack.encode(report)) == report


TARGETS = {
    "edge-cache": text_target(frames_file, [_file_of(*_UPDATES), _file_of(_UPDATES[0])], opens=True),
    "edge-usage-file": json_target(check_usage_file, [_USAGE]),
}
