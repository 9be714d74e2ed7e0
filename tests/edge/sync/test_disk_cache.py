import pytest

from tests.support.fleet import comes_to_serve
from tests.support.waiting import eventually
from trimtab_edge.sync import disk_cache


@pytest.fixture
async def cache(stack, tmp_path):
    """The folder of an edge that has stopped, at limit 2, with the core stopped too."""
    await stack.add_item("limit", 0)
    edge = await stack.start_edge(cache_dir=str(tmp_path / "cache"))
    for n in (1, 2):
        await stack.set_state("limit", n)
    await edge.stop()
    await stack.stop_core()
    return tmp_path / "cache"


async def test_the_cache_holds_no_secret_and_only_its_owner_can_read_it(stack, cache):
    files = [path for path in cache.rglob("*") if path.is_file()]
    assert len(files) >= 3
    for path in files:
        assert path.stat().st_mode & 0o077 == 0
        for secret in (stack.edge_token, stack.client_key, stack.server_key):
            assert secret.encode() not in path.read_bytes()


async def test_a_torn_last_delta_costs_only_that_delta(stack, cache):
    file = cache / "0" / f"{stack.prod_id}.frames"
    file.write_bytes(file.read_bytes()[:-3])
    edge = await stack.start_edge(cache_dir=str(cache))
    assert await edge.values() == {"limit": 1}
    await stack.start()
    await comes_to_serve(edge, {"limit": 2})
    await eventually(lambda: not edge.node.replica.cache_lacks(stack.prod_id))


@pytest.mark.parametrize("content", [b"", b"\0\0", b"\xff" * 100, bytes(100)], ids=["empty", "short", "long", "zeros"])
@pytest.mark.parametrize("files", ["all", "environments"])
async def test_a_damaged_cache_gives_503_until_the_core_is_back(stack, cache, files, content):
    for path in (cache / "0").iterdir():
        if files == "all" or path.stem in (stack.prod_id, stack.dev_id):
            path.write_bytes(content)
    edge = await stack.start_edge(cache_dir=str(cache), ready=False)
    assert (await edge.app.get("/client/config")).status == 503
    await stack.start()
    await comes_to_serve(edge, {"limit": 2})


async def test_another_tokens_cache_is_not_served(stack, cache):
    await stack.start()
    token = (await stack.admin.post(f"{stack.org}/edge-tokens", {"name": "other"})).data["token"]
    await stack.stop_core()
    edge = await stack.start_edge(cache_dir=str(cache), token=token, ready=False)
    assert (await edge.app.get("/client/config")).status == 503


async def test_a_long_tail_of_deltas_is_replaced_by_a_snapshot(stack, cache, monkeypatch):
    monkeypatch.setattr(disk_cache, "_MOST_DELTAS", 5)
    await stack.start()
    edge = await stack.start_edge(cache_dir=str(cache))
    await eventually(lambda: edge.node.link.connected)
    for n in range(3, 9):
        await stack.set_state("limit", n)
    file = cache / "0" / f"{stack.prod_id}.frames"
    await eventually(lambda: len(list(disk_cache._frames_in(file.read_bytes()))) <= 5)
    await edge.stop()
    await stack.stop_core()
    assert await (await stack.start_edge(cache_dir=str(cache))).values() == {"limit": 8}


async def test_counts_that_could_not_be_saved_are_saved_once_the_disk_works_again(stack, cache, caplog):
    edge, file = await stack.start_edge(cache_dir=str(cache)), cache / "0" / "usage.json"
    await eventually(file.exists)
    file.unlink()
    file.mkdir()
    await edge.modules()
    await eventually(lambda: "Cannot write to the cache folder" in caplog.text)
    file.rmdir()
    await eventually(lambda: file.exists() and b"handshake" in file.read_bytes())
