from tests.support.operations import track
from trimtab_edge.wire.messages import FORWARD_PATH


def test_event_names_are_listed_and_deleted_after_a_confirmation(cli, core):
    as_edge = core.api.with_token(cli.edge_token).with_key(cli.server_key)
    operations = [track("u", name) for name in ("kept", "page/1", "-")]
    as_edge.post(f"{FORWARD_PATH}/api/v1/batch", {"operations": operations})
    production = ("--env", "production")
    assert "page/1" in cli("events", "list", *production)
    assert "--yes" in cli.fails("events", "delete", "page/1", *production)
    cli("events", "delete", "page/1", "-", "--yes", *production)
    assert [row["name"] for row in cli.json("events", "list", *production)] == ["kept"]
    assert "no event name" in cli.fails("events", "delete", "page/1", "--yes", *production)
