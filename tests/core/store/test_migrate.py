"""Opening a data folder: migrations, a database that is too new, and the signing key that belongs with it."""

import shutil
import sqlite3
from contextlib import closing
from importlib import resources

import pytest
from cryptography.hazmat.primitives import serialization
from cryptography.hazmat.primitives.asymmetric.x25519 import X25519PrivateKey

from tests.support.folders import contents, mode, sql
from trimtab_core.services.base.core import Core
from trimtab_core.store.data_folder import DataFolder
from trimtab_core.store.migrate import migrate, scripts, version_of
from trimtab_edge.errors import SetupError

STEPS = [
    "CREATE TABLE steps (n INTEGER); INSERT INTO steps VALUES (1);",
    "INSERT INTO steps VALUES (2) -- with neither a semicolon nor a new line",
    "INSERT INTO steps VALUES (3);",
]


@pytest.fixture
def database(tmp_path):
    return tmp_path / "odd ?#%20 name.db"


@pytest.fixture
async def folder(stack):
    await stack.stop_core()
    return stack.folder


async def refusal(folder):
    """Why the folder does not open. It must be left as it was."""
    before = contents(folder.path)
    with pytest.raises(SetupError) as raised:
        async with Core.open(folder):
            pass
    assert contents(folder.path) == before
    return raised.value.message


def test_shipped_migrations_are_numbered_from_one_without_a_gap():
    names = sorted(file.name for file in (resources.files("trimtab_core.store") / "migrations").iterdir())
    assert [name[:5] for name in names] == [f"{n:04}_" for n in range(1, len(scripts()) + 1)]


def test_a_new_database_is_private_and_of_the_newest_format(database):
    migrate(database)
    assert (version_of(database), mode(database)) == (len(scripts()), 0o600)
    assert sql(database, "PRAGMA journal_mode") == [("wal",)]


@pytest.mark.parametrize("done", range(len(STEPS) + 1))
def test_from_any_version_each_missing_step_runs_once_and_in_order(database, done):
    migrate(database, STEPS[:done])
    assert version_of(database, len(STEPS)) == done
    migrate(database, STEPS)
    assert sql(database, "SELECT n FROM steps ORDER BY rowid") == [(1,), (2,), (3,)]
    assert version_of(database, len(STEPS)) == 3


def test_a_step_that_fails_undoes_the_whole_upgrade_so_the_earlier_version_still_runs(database):
    migrate(database, STEPS[:1])
    with pytest.raises(SetupError, match="no such table: absent"):
        migrate(database, [*STEPS, "CREATE TABLE half (n); DELETE FROM steps; DELETE FROM absent"])
    migrate(database, STEPS[:1])
    assert sql(database, "SELECT name FROM sqlite_schema") == [("steps",)]
    assert sql(database, "SELECT n FROM steps") == [(1,)]


async def test_a_newer_database_is_refused_byte_for_byte_untouched(folder):
    sql(folder.database, "PRAGMA user_version = 999")
    assert "format 999, from a newer version" in await refusal(folder)


async def test_a_newer_format_that_a_crash_left_only_in_the_log_is_refused_untouched(folder, tmp_path):
    with closing(sqlite3.connect(folder.database, isolation_level=None)) as newer:
        newer.execute("PRAGMA user_version = 999")
        crashed = DataFolder(shutil.copytree(folder.path, tmp_path / "crashed"))
    assert crashed.database_logs[0].stat().st_size
    assert "format 999, from a newer version" in await refusal(crashed)


async def test_a_file_that_is_no_database_is_refused_untouched(folder):
    folder.database.write_text("Not a database. " * 100)
    assert "file is not a database" in await refusal(folder)


async def test_a_missing_key_is_refused_and_not_made_anew(folder):
    folder.signing_key.unlink()
    assert "signing.key: No such file or directory. Restore it" in await refusal(folder)


async def test_the_key_of_another_database_is_refused(folder):
    folder.make_key()
    assert "signing.key belongs to another database" in await refusal(folder)


async def test_a_cut_key_is_refused(folder):
    folder.signing_key.write_bytes(folder.signing_key.read_bytes()[:50])
    assert "not a private key in PEM" in await refusal(folder)


async def test_a_key_of_another_kind_is_refused(folder):
    pem = X25519PrivateKey.generate().private_bytes(
        serialization.Encoding.PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption()
    )
    folder.signing_key.write_bytes(pem)
    assert "not an Ed25519 key" in await refusal(folder)


async def test_a_key_without_its_database_founds_nothing(folder):
    folder.database.write_bytes(b"")
    assert "holds a signing key but no database" in await refusal(folder)
    folder.database.unlink()
    assert "holds a signing key but no database" in await refusal(folder)
