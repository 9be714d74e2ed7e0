import os
import stat
import time

import pytest

from tests.edge.client.conftest import FREE, PRO
from trimtab_edge.client import Details


@pytest.fixture
def folder(tmp_path):
    return tmp_path / "not" / "made" / "yet"


def test_offline_a_new_client_starts_from_the_file_of_its_key_and_user(project, relay, connect, folder):
    connect(user=PRO, cache_dir=folder).close()
    relay.hang_up()
    client = connect(ready=False, user=PRO, cache_dir=folder)
    assert client.config.details("limit") == Details(100, "rollout", "cache", 1)
    client.identify(FREE)
    assert client.config.get("limit") == 1
    client.identify(PRO)
    assert client.config.get("limit") == 100
    other_key = connect(ready=False, user=PRO, cache_dir=folder, api_key=project.add_key()["key"])
    assert other_key.config.get("limit") == 1


def test_the_files_etag_is_sent_and_a_304_confirms_its_values(relay, connect, folder):
    connect(cache_dir=folder).close()
    assert connect(cache_dir=folder).config.details("limit") == Details(10, "no_rule", "edge", 1)
    assert relay.statuses() == [200, 304]


def test_the_file_is_private_and_holds_no_secret_and_no_user(project, connect, folder):
    token = project.session("pro-1")
    connect(user=PRO, session_token=token, cache_dir=folder)
    (file,) = folder.iterdir()
    assert stat.S_IMODE(file.stat().st_mode) == 0o600
    assert file.read_bytes().startswith(b"trimtab-cache 1\n")
    for secret in (project.key(), token, "pro-1"):
        assert secret not in file.name + file.read_text()


def test_a_damaged_or_foreign_file_is_left_out_and_then_replaced(relay, connect, folder, caplog):
    connect(user=PRO, cache_dir=folder / "other").close()
    connect(user=FREE, cache_dir=folder / "own").close()
    (foreign,), (file,) = (folder / "other").iterdir(), (folder / "own").iterdir()
    good = file.read_bytes()
    altered, newer = good.replace(b'"value":10', b'"value":90'), good.replace(b"cache 1", b"cache 2")
    for content in (b"", b"\xff\n\0\n\n", good[:-5], altered, newer, foreign.read_bytes()):
        file.write_bytes(content)
        caplog.clear()
        relay.hang_up()
        with connect(ready=False, user=FREE, cache_dir=folder / "own") as client:
            assert client.config.get("limit") == 1
            assert "is not used" in caplog.text
            relay.mend()
            assert client.config.refresh()
        assert file.read_bytes() == good


def test_a_folder_that_cannot_be_written_costs_only_a_warning(connect, tmp_path, caplog):
    (tmp_path / "file").touch()
    assert connect(cache_dir=tmp_path / "file").config.get("limit") == 10
    assert "Cannot write a cache file" in caplog.text


def test_old_files_are_cleared_away_and_other_files_stay(connect, tmp_path):
    (tmp_path / "trimtab-notes.txt").touch()
    client = connect(cache_dir=tmp_path)
    for n in range(35):
        client.identify(f"u{n}")
        assert client.wait_until_ready(30)
    assert len(list(tmp_path.iterdir())) == 32 + 1
    assert (tmp_path / "trimtab-notes.txt").exists()


def test_files_dated_in_the_future_do_not_push_out_a_new_one(relay, connect, tmp_path):
    client = connect(cache_dir=tmp_path)
    for n in range(32):
        client.identify(f"u{n}")
        assert client.wait_until_ready(30)
    client.close()
    for file in tmp_path.iterdir():
        os.utime(file, (time.time() + 3600,) * 2)
    connect(user=PRO, cache_dir=tmp_path).close()
    relay.hang_up()
    assert connect(ready=False, user=PRO, cache_dir=tmp_path).config.get("limit") == 100
