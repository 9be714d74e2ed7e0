"""Today's SDK against an edge of the first release, and with the cache files of that release's SDK."""

import uuid

import pytest

from tests.edge.client.conftest import PRO
from tests.releases.installation import Installation, unpack_source
from tests.support.processes import Processes
from tests.support.waiting import wait_for


@pytest.fixture(scope="module")
def release(tmp_path_factory):
    folder = tmp_path_factory.mktemp("release")
    with Processes(folder) as processes:
        yield Installation(processes, unpack_source("0fcdc22", folder / "source"))


@pytest.fixture
def old_edge(served, release, project, connect):
    project.add("checkout", True, kind="flag")
    edge = release.edge(served.url, served.edge_token)
    yield edge.url
    edge.stop()


def test_a_halt_arrives_by_stream_or_by_polling_and_holds_past_the_quota(project, connect, old_edge):
    options = {"endpoint": old_edge, "defaults": {"checkout": True}}
    streaming = connect(ttl_seconds=3600, **options)
    polling = connect(api_key=project.key("server"), ttl_seconds=0.1, **options)
    assert streaming.for_user(PRO).flags.get("checkout")
    project.halt("checkout")
    wait_for(lambda: not (streaming.flags.get("checkout") or polling.flags.get("checkout")))
    project.set_quota(1)
    wait_for(lambda: polling.config.details("limit").reason == "quota_exceeded")
    assert [values.flags.get("checkout") for values in (polling, streaming.for_user(PRO))] == [False, False]


def test_users_who_would_go_by_post_go_by_query_if_they_fit(connect, old_edge, caplog):
    client, groups = connect(endpoint=old_edge), [uuid.UUID(int=n) for n in range(2000)]
    assert client.for_user(PRO | {"groups": groups}).config.get("limit") == 1
    assert "Upgrade the edge" in caplog.text
    for extra in ({"groups": groups[:171]}, {"device": {"os": "ios"}, "tags": [], "installed": "yesterday"}):
        assert client.for_user(PRO | extra).config.get("limit") == 100


def test_the_releases_cache_files_are_found_for_every_kind_of_user(project, relay, release, connect, tmp_path):
    users = [PRO | extra for extra in ({"device": {"os": "ios"}, "tags": []}, {"roles": ["a"], "spend": 1.5})]
    token = project.session("pro-1")
    script = f"""if True:
        from trimtab_edge.client import Client
        options = dict(api_key={project.key()!r}, endpoint={relay.url!r}, cache_dir={str(tmp_path)!r})
        for user in {users!r}:
            for token in (None, {token!r}):
                assert Client(user=user, session_token=token, **options).wait_until_ready(30)
        print(1)"""
    release.python("-c", script)
    relay.hang_up()
    for user in users:
        for session in (None, token):
            assert connect(ready=False, user=user, session_token=session, cache_dir=tmp_path).config.get("limit") == 100
