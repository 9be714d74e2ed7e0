"""`trimtab segment`."""

import json

from tests.support.waiting import wait_for

PROS = json.dumps({"operator": "AND", "conditions": [{"field": "plan", "op": "eq", "value": "pro"}]})


def test_a_segment_is_made_renamed_evaluated_and_deleted(cli):
    cli("users", "set", "u", "plan=pro")
    assert "Created" in cli("segment", "set", "pros", "--rules", PROS, "--description", "Paying")
    assert "Updated" in cli("segment", "set", "pros", "--rename", "paid")
    cli("segment", "evaluate", "paid")
    wait_for(lambda: cli.json("segment", "get", "paid")["user_count"] == 1)
    assert "Paying" in cli("segment", "get", "paid")
    cli("segment", "delete", "paid", "--yes")
    assert "paid" not in cli("segment", "list")


def test_a_segment_in_use_is_not_deleted_and_the_error_names_the_item(cli):
    cli("segment", "set", "pros", "--rules", PROS)
    cli("config", "set", "limit", "1", "--rules", '[{"if": {"$segment": "pros"}, "value": 2}]')
    assert "limit in production" in cli.fails("segment", "delete", "pros", "--yes")
