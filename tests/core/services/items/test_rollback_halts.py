"""Rolling back a halted flag."""

import pytest


async def halted_flag(stack, *earlier_switches):
    """Gives the flag's path and the id of a state that serves true."""
    await stack.add_item("on", True, [{"value": True}], kind="flag")
    path = f"{stack.prod}/flags/on"
    for switch in earlier_switches:
        await stack.admin.post(f"{path}/{switch}")
    target = (await stack.admin.get(f"{path}/history")).data[0]["id"]
    await stack.admin.post(f"{path}/unarchive")
    await stack.set_state("on", False, kind="flag")
    await stack.admin.post(f"{path}/halt")
    return path, target


@pytest.mark.parametrize("earlier_switches", [(), ("archive",)])
async def test_keep_halt_restores_default_and_rules_in_one_change_that_stays_off(stack, edge, earlier_switches):
    path, target = await halted_flag(stack, *earlier_switches)
    before = (await stack.admin.get(f"{path}/history")).data

    await stack.admin.post(f"{path}/rollback", {"historyId": target, "keepHalt": True}, wait="fleet")

    newest, *older = (await stack.admin.get(f"{path}/history")).data
    assert older == before
    assert (newest["action"], newest["defaultValue"], newest["rules"]) == ("rollback", True, [{"value": True}])
    assert (newest["halted"], newest["archived"]) == (True, False)
    assert (await edge.modules())["switch"]["flags"]["on"]["value"] is False


async def test_a_rollback_without_keep_halt_ends_the_halt(stack):
    path, target = await halted_flag(stack)
    assert (await stack.admin.post(f"{path}/rollback", {"historyId": target})).data["halted"] is False


async def test_keep_halt_changes_nothing_for_a_flag_that_is_not_halted(stack):
    path, target = await halted_flag(stack, "archive")
    await stack.admin.post(f"{path}/resume")
    restored = (await stack.admin.post(f"{path}/rollback", {"historyId": target, "keepHalt": True})).data
    assert (restored["halted"], restored["archived"]) == (False, True)
