"""Looking into a data folder from outside, and at how a command refuses one."""

import os
import sqlite3
from contextlib import closing

from tests.support.processes import tool


def sql(database, statement):
    with closing(sqlite3.connect(database, isolation_level=None)) as connection:
        return connection.execute(statement).fetchall()


def contents(folder):
    """Each file's bytes, but for the lock and SQLite's shared memory, which hold no data."""
    files = (path for path in folder.iterdir() if path.name not in ("core.lock", "trimtab.db-shm"))
    return {path.name: path.read_bytes() for path in files}


def mode(path):
    return path.stat().st_mode & 0o777


def unprivileged():
    """What to put before a command so that file modes bind it, even when the tests run as root."""
    if os.geteuid():
        return []
    return [tool("setpriv", "run `apt-get install util-linux`"), "--bounding-set=-dac_override,-dac_read_search"]


def complaint(result):
    """The one line with which a command gave up. Anything more, such as a traceback, fails the test."""
    assert (result.returncode, result.stdout, result.stderr.count("\n")) == (1, "", 1), result.stderr
    assert result.stderr.startswith("Error: ")
    return result.stderr
