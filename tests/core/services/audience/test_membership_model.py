"""After any sequence of writes, the core and two edges agree with a model that works everything out afresh."""

import random

import pytest

from tests.support.stack import all_of
from tests.support.waiting import eventually

DAY = 86_400
USERS = [f"u{n}" for n in range(14)]
SEGMENTS = ["a", "b", "c"]

# Each condition with its meaning, over a user's properties and the ages of their purchases in days.
CONDITIONS = [
    (("plan", "eq", "pro"), lambda properties, ages: properties.get("plan") == "pro"),
    (("plan", "neq", "pro"), lambda properties, ages: properties.get("plan", "pro") != "pro"),
    (("properties.plan", "not_exists"), lambda properties, ages: "plan" not in properties),
    (("events.purchase.count", "gte", 2), lambda properties, ages: len(ages) >= 2),
    (("events.purchase.count", "eq", 0, "7d"), lambda properties, ages: not any(age < 7 for age in ages)),
    (("events.purchase.first_at", "not_within", "7d"), lambda properties, ages: any(age > 7 for age in ages)),
]


class World:
    def __init__(self, stack, edge, rng):
        self.stack, self.edge, self.rng = stack, edge, rng
        self.profiles, self.meanings, self.ids, self.used = {}, {}, {}, set()
        self.aliases = {}

    def operation(self):
        """One client write, made to the model too."""
        rng, user, other = self.rng, self.rng.choice(USERS), self.rng.choice(USERS)
        kind = rng.choice(["people", "track", "track", "alias"])
        target = self.aliases.get(user, user)
        if kind == "alias":
            if other != target:
                self.merge(other, target)
            return {"type": kind, "payload": {"distinct_id": user, "alias_id": other}}
        properties, ages = self.profiles.setdefault(target, ({}, []))
        if kind == "track":
            ages.append(rng.choice([0, 3, 20]))
            payload = {"event_name": "purchase", "timestamp": self.stack.clock() - ages[-1] * DAY}
        else:
            payload = {"properties": {"plan": rng.choice(["pro", "free", None])}}
            properties.update(payload["properties"])
            if properties["plan"] is None:
                del properties["plan"]
        return {"type": kind, "payload": {"distinct_id": user, **payload}}

    def merge(self, source, target):
        if source in self.profiles:
            (gone, gone_ages), (own, ages) = self.profiles.pop(source), self.profiles.get(target, ({}, []))
            self.profiles[target] = gone | own, ages + gone_ages
        self.aliases = {a: target if u == source else u for a, u in self.aliases.items()} | {source: target}

    async def send_batch(self):
        operations = [self.operation() for _ in range(self.rng.randint(1, 6))]
        assert (await self.edge.backend.post("/api/v1/batch", {"operations": operations})).json["rejected"] == []

    async def delete_user(self):
        user = self.rng.choice(USERS)
        reply = await self.stack.admin.delete(f"{self.stack.prod}/users/{user}")
        assert reply.status == (204 if self.profiles.pop(user, None) or user in self.aliases.values() else 404)
        self.aliases = {alias: owner for alias, owner in self.aliases.items() if owner != user}

    async def edit_segment(self, name=None):
        name, operator = name or self.rng.choice(SEGMENTS), self.rng.choice(["AND", "OR"])
        chosen = self.rng.sample(CONDITIONS, self.rng.randint(1, 2))
        self.meanings[name] = lambda *user: (all if operator == "AND" else any)(means(*user) for _, means in chosen)
        rules = all_of(*(condition for condition, _ in chosen)) | {"operator": operator}
        if name in self.ids and (name in self.used or self.rng.random() < 0.5):
            assert (
                await self.stack.admin.patch(f"{self.stack.segments}/{self.ids[name]}", {"rules": rules})
            ).status == 200
            return
        if name in self.ids:
            await eventually(self.settled)
            assert (await self.stack.admin.delete(f"{self.stack.segments}/{self.ids[name]}")).status == 200
        self.ids[name] = await self.stack.add_segment(name, rules)

    async def toggle_use(self):
        name = self.rng.choice(SEGMENTS)
        self.used ^= {name}
        await self.stack.set_state(
            name, False, [{"if": {"$segment": self.ids[name]}, "value": True}] * (name in self.used)
        )

    async def settled(self):
        if await self.stack.sql("SELECT 1 FROM profiles WHERE stale"):
            return False
        return not any(segment["evaluating"] for segment in (await self.stack.admin.get(self.stack.segments)).data)

    async def check(self):
        stack = self.stack
        await eventually(self.settled)
        await stack.add_key()  # Once edges have this, they have all that came before it.
        newcomer = await stack.start_edge()
        members = {
            name: {u for u, user in self.profiles.items() if means(*user)} for name, means in self.meanings.items()
        }
        counts = {segment["name"]: segment["user_count"] for segment in (await stack.admin.get(stack.segments)).data}
        assert {name: counts[name] for name in members} == {name: len(users) for name, users in members.items()}
        assert counts["all"] == len(self.profiles)
        for user in USERS:
            expected = {name: name in self.used and self.aliases.get(user, user) in members[name] for name in SEGMENTS}
            core = (await stack.admin.post(f"{stack.prod}/evaluate", {"context": {"id": user}})).data
            edges = [(await edge.modules(distinct_id=user))["config"]["values"] for edge in (self.edge, newcomer)]
            for entries in (core, *edges):
                assert {name: entry["value"] for name, entry in entries.items()} == expected
        await newcomer.stop()


@pytest.mark.parametrize("seed", range(6))
async def test_incremental_membership_equals_a_full_evaluation(stack, edge, seed, monkeypatch):
    if seed % 2:  # Sweeps then run in the background, in steps that writes come between.
        monkeypatch.setattr("trimtab_core.services.audience.segment_plans._SMALL_ENVIRONMENT", 1)
        monkeypatch.setattr("trimtab_core.services.audience.sweeps._BATCH_PROFILES", 2)
    if seed % 3 == 0:  # Writes then leave their profiles to the background, which takes one comparison at a time.
        monkeypatch.setattr("trimtab_core.services.audience.segment_membership.MOST_UNITS_IN_A_WRITE", 0)
        monkeypatch.setattr("trimtab_core.services.audience.segment_membership._UNINTERRUPTED_UNITS", -1)
    stack.admin = await stack.token(rateLimitPerMinute=100_000)
    world = World(stack, edge, random.Random(seed))
    for name in SEGMENTS:
        await stack.add_item(name, False)
        await world.edit_segment(name)
    for _ in range(3):
        for _ in range(25):
            await world.rng.choice([world.send_batch] * 3 + [world.delete_user, world.edit_segment, world.toggle_use])()
        await world.check()
