"""`trimtab backup` and `trimtab restore`, beside a real core."""

import asyncio
import os
import shutil
import subprocess
import zipfile

import pytest
from click.testing import CliRunner

from tests.support.folders import contents, mode, sql
from tests.support.processes import tool
from tests.support.waiting import eventually
from trimtab_core.cli.main import main
from trimtab_core.store import open_files
from trimtab_core.store.backup import back_up, restore
from trimtab_core.store.data_folder import DataFolder
from trimtab_edge.errors import SetupError


@pytest.fixture
async def archive(stack, tmp_path):
    """A backup in which `limit` is 1, of a core that has moved on to 2 and still runs."""
    await stack.add_item("limit", 1)
    back_up(stack.folder, tmp_path / "backup.zip")
    await stack.set_state("limit", 2)
    return tmp_path / "backup.zip"


def trimtab(*arguments):
    return CliRunner().invoke(main, [str(argument) for argument in arguments], catch_exceptions=False)


def refusal(folder, *arguments):
    """Why a command on the folder gives up. The folder must be left as it was."""
    before = contents(folder.path)
    result = trimtab(*arguments, "--data", folder.path)
    assert (result.exit_code, result.output.count("\n")) == (1, 1), result.output
    assert contents(folder.path) == before
    return result.output


def members_of(archive):
    with zipfile.ZipFile(archive) as opened:
        return {name: opened.read(name) for name in opened.namelist()}


def repack(archive, changes):
    """Replaces members, and drops those given as None."""
    members = members_of(archive) | changes
    with zipfile.ZipFile(archive, "w") as opened:
        for name, content in members.items():
            if content is not None:
                opened.writestr(name, content)


async def test_a_restored_core_serves_the_backed_up_state_to_edges_with_their_old_tokens(stack, edge, tmp_path):
    archive = tmp_path / "backup.zip"
    await stack.add_item("limit", 1)
    assert trimtab("backup", archive, "--data", stack.folder.path).exit_code == 0
    await stack.set_state("limit", 2)
    await stack.stop_core()
    shutil.rmtree(stack.folder.path)

    assert trimtab("restore", archive, "--data", stack.folder.path).exit_code == 0
    assert {mode(path) for path in (archive, *map(stack.folder.path.joinpath, contents(stack.folder.path)))} == {0o600}
    await stack.start()

    async def followed():
        return await edge.values() == {"limit": 1}

    await eventually(followed)


async def test_a_backup_under_writes_holds_one_moment_with_all_that_was_acknowledged(stack, tmp_path):
    writer, keys, acknowledged = (await stack.token(rateLimitPerMinute=10**6), [f"k{n}" for n in range(20)], [0])

    async def set_all():
        items = [{"key": key, "type": "int", "defaultValue": acknowledged[-1] + 1} for key in keys]
        assert (await writer.post(f"{stack.project}/apply", {"version": 1, "items": items})).status == 200
        acknowledged.append(acknowledged[-1] + 1)

    taken = []
    for n in range(4):
        await set_all()
        archive, least = tmp_path / f"{n}.zip", acknowledged[-1]
        copying = asyncio.ensure_future(asyncio.to_thread(back_up, stack.folder, archive))
        while not copying.done():
            await set_all()
        await copying
        taken.append((archive, least))

    for archive, least in taken:
        await stack.stop_core()
        restore(stack.folder, archive, overwrite=True)
        assert sql(stack.folder.database, "PRAGMA integrity_check") == [("ok",)]
        await stack.start()
        rows = (await stack.admin.get("/admin/config")).data
        (value,) = {row["value"] for row in rows}
        assert len(rows) == len(keys)
        assert value >= least


async def test_the_log_of_a_crashed_core_is_not_replayed_into_the_restored_database(stack, archive, tmp_path):
    await stack.stop_core()
    await stack.start()
    await stack.set_state("limit", 3)
    stack.folder = DataFolder(shutil.copytree(stack.folder.path, tmp_path / "crashed"))
    await stack.stop_core()
    assert stack.folder.database_logs[0].stat().st_size

    assert trimtab("restore", archive, "--data", stack.folder.path, "--force").exit_code == 0
    await stack.start()
    assert (await stack.admin.get("/admin/config/limit")).data["value"] == 1


async def test_a_backup_without_credentials_leaves_none_of_the_earlier_database(stack, archive):
    await stack.stop_core()
    repack(archive, {"credentials.json": None})
    restore(stack.folder, archive, overwrite=True)
    assert not stack.folder.credentials.exists()


async def test_restoring_under_a_running_core_is_refused_even_by_force(stack, archive):
    result = trimtab("restore", archive, "--data", stack.folder.path, "--force")
    assert (result.exit_code, "Another core is already using" in result.output) == (1, True)
    assert (await stack.admin.get("/admin/config/limit")).data["value"] == 2


@pytest.mark.parametrize(
    ("statement", "processes_are_listed"),
    [("SELECT 1;", True), ("SELECT count(*) FROM orgs;", True), ("SELECT count(*) FROM orgs;", False)],
)
async def test_restoring_is_refused_until_a_shell_that_has_the_database_open_ends(
    stack, archive, monkeypatch, statement, processes_are_listed
):
    await stack.stop_core()
    if not processes_are_listed:  # As on macOS, or when the shell runs in another container.
        monkeypatch.setattr(open_files, "_processes_with", lambda _path: [])
    command = [tool("sqlite3", "run `apt-get install sqlite3`"), stack.folder.database]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as shell:
        print(statement, file=shell.stdin, flush=True)
        assert shell.stdout.readline() == "1\n"
        named = f"sqlite3 (process {shell.pid})" if processes_are_listed else "another process"
        assert f"is open in {named}" in refusal(stack.folder, "restore", archive, "--force")
    assert trimtab("restore", archive, "--data", stack.folder.path, "--force").exit_code == 0


async def test_restored_files_belong_to_the_folders_owner(archive, tmp_path):
    """Only root can restore into another user's folder."""
    owner, folder = os.geteuid() or 12345, DataFolder(tmp_path / "theirs")
    folder.path.mkdir()
    os.chown(folder.path, owner, -1)
    restore(folder, archive, overwrite=False)
    assert {path.stat().st_uid for path in folder.path.iterdir()} == {owner}


async def test_a_folder_with_a_database_or_only_a_key_is_kept_unless_forced(stack, archive):
    await stack.stop_core()
    assert "already holds trimtab.db" in refusal(stack.folder, "restore", archive)
    stack.folder.database.unlink()
    stack.folder.credentials.unlink()
    assert "already holds signing.key. Pass --force" in refusal(stack.folder, "restore", archive)


async def test_a_foreign_or_unsound_backup_is_refused_by_name_and_changes_nothing(stack, archive, tmp_path):
    await stack.stop_core()
    sound, database, other = archive.read_bytes(), members_of(archive)["trimtab.db"], DataFolder(tmp_path)
    other.make_key()
    sql(other.database, "CREATE TABLE notes (text)")
    for changes, cause in [
        ({"format": None}, "not a complete backup"),
        ({"trimtab.db": None}, "not a complete backup"),
        ({"signing.key": None}, "not a complete backup"),
        ({"../stray": b"x"}, "not a complete backup"),
        ({"format": b"2\n"}, "newer version"),
        ({"trimtab.db": database[:60] + (999).to_bytes(4) + database[64:]}, "format 999, from a newer version"),
        ({"trimtab.db": database[:8192] + bytes(8192) + database[16384:]}, "is damaged"),
        ({"trimtab.db": b"Not a database. " * 100}, "not a database"),
        ({"trimtab.db": other.database.read_bytes()}, "not Trimtab's"),
        ({"signing.key": other.signing_key.read_bytes()}, "belongs to another database"),
        ({"signing.key": b"cut"}, "backup.zip/signing.key: it is not a private key"),
    ]:
        archive.write_bytes(sound)
        repack(archive, changes)
        assert cause in refusal(stack.folder, "restore", archive, "--force")
    assert "No such file" in refusal(stack.folder, "restore", tmp_path / "absent.zip", "--force")


async def test_a_cut_or_flipped_backup_is_refused_or_else_restored_exactly(archive, tmp_path):
    sound, expected = archive.read_bytes(), members_of(archive)
    del expected["format"]
    # The archive's directory is at its end, and no checksum covers it.
    places = [*range(0, len(sound), 499), *range(sound.index(b"PK\1\2", -400), len(sound))]
    flipped = [sound[:n] + bytes([sound[n] ^ 0x41]) + sound[n + 1 :] for n in places]
    for n, damaged in enumerate([b"", sound[: len(sound) // 2], sound[:-1], *flipped]):
        archive.write_bytes(damaged)
        folder = DataFolder(tmp_path / f"restored-{n}")
        try:
            restore(folder, archive, overwrite=False)
        except SetupError:
            assert contents(folder.path) == {}
        else:
            assert contents(folder.path) == expected


async def test_a_backup_that_could_not_be_restored_is_refused_and_the_last_one_stays(stack, archive):
    await stack.stop_core()
    last = archive.read_bytes()
    stack.folder.make_key()
    assert "belongs to another database" in refusal(stack.folder, "backup", archive)
    stack.folder.signing_key.unlink()
    assert "Cannot read the signing key" in refusal(stack.folder, "backup", archive)
    sql(stack.folder.database, "PRAGMA user_version = 999")
    assert "from a newer version" in refusal(stack.folder, "backup", archive)
    stack.folder.database.unlink()
    assert "There is no Trimtab database" in refusal(stack.folder, "backup", archive)
    assert archive.read_bytes() == last
    assert {path.name for path in archive.parent.iterdir()} == {"data", "backup.zip"}


async def test_a_backup_is_not_written_over_the_folders_own_files_or_into_no_folder(stack, tmp_path):
    await stack.stop_core()
    for name in ("trimtab.db", "trimtab.db-wal", "signing.key", "core.lock", "../data/credentials.json"):
        assert "own files" in refusal(stack.folder, "backup", stack.folder.path / name)
    assert "No such file or directory" in refusal(stack.folder, "backup", tmp_path / "absent" / "backup.zip")
