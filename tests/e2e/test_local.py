"""`trimtab local`, as a process of its own beside a core that runs or is stopped."""

import asyncio
import json
import subprocess

import pytest

from tests.support.folders import complaint, contents, sql, unprivileged
from tests.support.processes import TRIMTAB, run
from tests.support.stack import PASSWORD
from tests.support.tenant import Tenant

NEW_PASSWORD = "another long password"


@pytest.fixture
def local(stack):
    async def call(*arguments, **options):
        # In a session of its own, a prompt finds no terminal and reads standard input.
        return await asyncio.to_thread(
            run, "local", *arguments, "--data", stack.folder.path, start_new_session=True, **options
        )

    return call


async def log_in(stack, email, password):
    return await stack.anybody.post("/api/login", {"email": email, "password": password})


@pytest.mark.parametrize("running", [True, False], ids=["running", "stopped"])
async def test_a_token_a_member_and_an_organisation_made_locally_all_work(stack, local, running):
    await stack.add_item("limit", 1)
    if not running:
        await stack.stop_core()
    token, member, org = await asyncio.gather(
        local("token", "--name", "Way back"),
        local("member", "--email", "Ops@Example.com", input=f"{PASSWORD}\n{PASSWORD}\n"),
        local("org", "second"),
    )
    if not running:
        await stack.start()

    admin = stack.anybody.with_token(token.stdout.strip())
    assert (await admin.get("/api/me")).data["name"] == "Way back"
    assert (await admin.get("/admin/config/limit")).data["value"] == 1
    assert member.stdout.endswith("ops@example.com can now log in, as owner.\n")
    assert (await log_in(stack, "ops@example.com", PASSWORD)).data["role"] == "owner"
    audit = await admin.get(f"{stack.org}/audit-log")
    assert {row["action"] for row in audit.data[:3]} >= {"token.create", "member.create"}

    second = Tenant(json.loads(org.stdout))
    edge, theirs = (await stack.start_edge(token=second.edge_token), stack.anybody.with_token(second.admin_token))
    assert (await theirs.post("/admin/config", {"key": "own", "value": 2}, wait="fleet")).status == 201
    assert (await edge.api.with_key(second.client_key).get("/client/config")).data == {"own": 2}
    assert (await theirs.get(f"{stack.org}/projects")).status == 404
    assert json.loads(stack.folder.credentials.read_text())["adminToken"] != second.admin_token


async def test_a_new_password_keeps_the_role_and_ends_the_members_logins(stack, local):
    viewer = await stack.member("viewer")
    await local("member", "--email", "viewer@example.com", env={"TRIMTAB_PASSWORD": NEW_PASSWORD})
    assert (await viewer.get("/api/me")).status == 401
    assert (await log_in(stack, "viewer@example.com", PASSWORD)).status == 401
    assert (await log_in(stack, "viewer@example.com", NEW_PASSWORD)).data["role"] == "viewer"

    await local("member", "--email", "viewer@example.com", "--password", PASSWORD, "--role", "owner")
    assert (await log_in(stack, "viewer@example.com", PASSWORD)).data["role"] == "owner"


async def test_a_name_that_two_organisations_share_is_refused_and_an_id_chooses(stack, local):
    ids = [(await stack.other_org()).credentials["orgId"] for _ in range(2)]
    line = complaint(await local("token", "--org", "other"))
    assert all(part in line for part in ("More than one", *ids))
    token = (await local("token", "--org", ids[1])).stdout.strip()
    assert (await stack.anybody.with_token(token).get("/api/me")).data["orgId"] == ids[1]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["token", "--org", "absent"], "no such organisation. Give --org one of these ids: 'default'"),
        (["member", "--email", "ops@example.com", "--password", "short"], "password"),
        (["member", "--email", "ops", "--password", PASSWORD], "needs an email address"),
        (["member", "--email", "owner@example.com", "--password", PASSWORD, "--role", "viewer"], "last owner"),
        (["org", "caf\udce9"], "not valid UTF-8"),
    ],
)
async def test_bad_input_gets_one_line_and_changes_nothing(stack, local, arguments, cause):
    await stack.member("owner")
    await stack.stop_core()
    before = contents(stack.folder.path)
    assert cause in complaint(await local(*arguments))
    assert contents(stack.folder.path) == before


async def test_an_older_database_is_not_upgraded_under_its_running_core(stack, local):
    await asyncio.to_thread(sql, stack.folder.database, "PRAGMA user_version = 0")
    assert "Another core is already using" in complaint(await local("token"))


def test_a_folder_without_a_database_is_refused_and_not_founded(tmp_path):
    assert "There is no Trimtab database" in complaint(run("local", "token", "--data", tmp_path))
    assert contents(tmp_path) == {}


def test_another_users_folder_is_refused_in_one_line(tmp_path):
    (tmp_path / "data").mkdir(mode=0)
    command = [*unprivileged(), TRIMTAB, "local", "token", "--data", tmp_path / "data"]
    assert "Permission denied" in complaint(subprocess.run(command, capture_output=True, text=True))
    (tmp_path / "data").rmdir()
