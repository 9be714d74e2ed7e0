import json

from tests.support import workload
from trimtab_edge.rules.values import canonical


def test_an_edge_that_followed_deltas_and_one_from_a_snapshot_give_the_same_bytes(processes):
    core = processes.core()
    follower = processes.edge(core)
    items = workload.project()["items"]
    for item in [*items, {"key": "area05.doomed", "type": "int", "defaultValue": 1}]:
        assert core.admin.post(f"{core.project}/configs", item).status == 201
    assert core.admin.delete(f"{core.project}/configs/area05.doomed", wait="fleet").status == 204
    newcomer = processes.edge(core)

    answers = set()
    for user in workload.users(25):
        query = {name: value for name, value in user.items() if name != "id"} | {"distinct_id": user["id"]}
        for path in ("/client/config", "/api/v1/handshake"):
            one, other = (edge.app.get(path, **query) for edge in (follower, newcomer))
            assert (one.body, one.etag) == (other.body, other.etag)
        served = json.loads(one.body)["modules"]["config"]["values"]
        explained = core.admin.post(f"{core.prod}/evaluate", {"context": user}).data
        assert len(served) == len(items)
        assert canonical(verdicts(served)) == canonical(verdicts(explained))
        answers.add(one.etag)
    assert len(answers) == 25


def verdicts(entries):
    return {key: (entry["value"], entry["reason"], entry.get("variant")) for key, entry in entries.items()}
