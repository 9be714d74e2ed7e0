import asyncio

import pytest

from tests.support.stack import PASSWORD
from trimtab_core.api.server import CoreSettings


async def member_path(stack, role):
    (found,) = [member for member in (await stack.admin.get(f"{stack.org}/members")).data if member["role"] == role]
    return f"{stack.org}/members/{found['id']}"


async def test_a_login_is_a_guarded_cookie_that_ends_on_logout_or_after_a_week(stack):
    first = await stack.member("editor")
    reply = await stack.anybody.post("/api/login", {"email": " Editor@Example.com", "password": PASSWORD})
    assert {"HttpOnly", "SameSite=Strict"} < set(reply.headers["Set-Cookie"].split("; "))
    second = stack.anybody.with_headers({"Cookie": reply.headers["Set-Cookie"].partition(";")[0]})
    assert (await first.post("/api/logout")).status == 204
    assert (await first.get("/api/me")).status == 401
    assert (await second.get("/api/me")).data["role"] == "editor"
    stack.clock.advance(7 * 86_400)
    assert (await second.get("/api/me")).status == 401


@pytest.mark.parametrize(
    ("headers", "status"),
    [
        ({"Sec-Fetch-Site": "same-origin"}, 201),
        ({"Sec-Fetch-Site": "same-site"}, 403),
        ({"Sec-Fetch-Site": "cross-site"}, 403),
        ({"Origin": "https://other.example.com"}, 403),
        ({"Origin": "null"}, 403),
        ({"Origin": "https://core.example.com", "Host": "core.example.com"}, 201),
    ],
)
async def test_a_cookie_writes_only_from_the_cores_own_pages(stack, headers, status):
    editor = await stack.member("editor")
    assert (
        await editor.post("/admin/config", {"key": "k", "value": 1}, headers=headers, env=stack.prod_id)
    ).status == status
    assert (await stack.admin.post("/admin/config", {"key": "k", "value": 1}, headers=headers)).status == 201


async def test_guesses_are_throttled_even_when_sent_at_once(stack):
    await stack.member("owner")
    await stack.member("viewer")

    def attempt(name, password):
        return stack.anybody.post("/api/login", {"email": f"{name}@example.com", "password": password})

    guesses = await asyncio.gather(*(attempt("owner", f"guess {n}") for n in range(12)))
    assert sorted(reply.status for reply in guesses) == [401] * 5 + [429] * 7
    assert (await attempt("owner", PASSWORD)).status == 429
    assert (await attempt("viewer", PASSWORD)).status == 200
    assert (await attempt("nobody", "guess")).body == next(reply.body for reply in guesses if reply.status == 401)
    stack.clock.advance(300)
    assert (await attempt("owner", PASSWORD)).status == 200


async def test_a_new_role_counts_at_once_and_a_new_password_ends_logins(stack):
    member = await stack.member("editor")
    path = await member_path(stack, "editor")
    await stack.admin.patch(path, {"role": "viewer"})
    assert (await member.post("/admin/config", {"key": "k", "value": 1}, env=stack.prod_id)).status == 403
    await stack.admin.patch(path, {"password": "another long one"})
    assert (await member.get("/api/me")).status == 401
    assert (
        await stack.anybody.post("/api/login", {"email": "editor@example.com", "password": "another long one"})
    ).status == 200


async def test_the_last_owner_stays_and_nobody_sets_a_role_above_their_own(stack):
    await stack.member("owner")
    path = await member_path(stack, "owner")
    assert (
        (await stack.admin.delete(path)).refusal
        == (await stack.admin.patch(path, {"role": "admin"})).refusal
        == (409, "in_use")
    )
    assert (await (await stack.token("members:write")).patch(path, {"password": "taken over now"})).status == 403
    assert (
        await (await stack.member("admin")).post(f"{stack.org}/tokens", {"name": "t", "scopes": ["admin:*"]})
    ).status == 403
    await stack.member("owner", "second@example.com")
    assert (await stack.admin.delete(path)).status == 204


async def test_the_setup_link_makes_one_owner_within_its_hour(stack):
    def accept(token, name):
        return stack.anybody.post("/api/setup", {"token": token, "email": f"{name}@example.com", "password": PASSWORD})

    expired = stack.app.site.invitation.secret
    stack.clock.advance(3601)
    assert (await accept(expired, "late")).status == 401
    await stack.restart()
    assert (await accept(expired, "old")).status == 401
    replies = await asyncio.gather(*(accept(stack.app.site.invitation.secret, name) for name in ("one", "two")))
    assert sorted(reply.status for reply in replies) == [201, 401]
    assert [member["role"] for member in (await stack.admin.get(f"{stack.org}/members")).data] == ["owner"]
    await stack.restart()
    assert stack.app.site.invitation is None


async def test_a_member_changes_their_own_password_by_logging_in(stack):
    elsewhere, login = await stack.member("viewer"), {"email": "viewer@example.com", "password": PASSWORD}
    new = {"newPassword": "another long one"}
    assert (await stack.anybody.post("/api/login", login | new | {"password": "a guess"})).status == 401
    assert (await elsewhere.get("/api/me")).status == 200
    assert (await stack.anybody.post("/api/login", login | new)).status == 200
    assert (await elsewhere.get("/api/me")).status == (await stack.anybody.post("/api/login", login)).status == 401
    assert (await stack.anybody.post("/api/login", login | {"password": "another long one"})).status == 200


@pytest.mark.parametrize(("trusted", "status"), [("X-Forwarded-For", 200), (None, 429)])
async def test_behind_a_trusted_proxy_one_address_does_not_lock_out_another(stack, trusted, status):
    await stack.restart(CoreSettings(address_header=trusted))
    await stack.member("owner")

    def attempt(password, addresses):
        login = {"email": "owner@example.com", "password": password}
        return stack.anybody.post("/api/login", login, headers={"X-Forwarded-For": addresses})

    guesses = [(await attempt("a guess", f"made-up-{n}, 192.0.2.1")).status for n in range(6)]
    assert guesses == [401] * 5 + [429]
    assert (await attempt(PASSWORD, "192.0.2.2")).status == status
