import json
import random

import pytest

from trimtab_edge.compiled.ruleset import Ruleset
from trimtab_edge.rules.explain import Subject, explain
from trimtab_edge.rules.model import Item, Rule, Segment
from trimtab_edge.rules.steps import finish
from trimtab_edge.rules.values import canonical
from trimtab_edge.wire.payloads import Rules, encode_items

USERS = [{"id": f"u{n}", "n": [1, True, 2][n % 3]} for n in range(4)]


def random_item(rng, key, segments):
    rules = [Rule({"$segment": rng.choice(list(segments))}, value="in"), Rule(rollout_percent=50, value="out")]
    kind = "flag" if key.endswith("0") else "config"
    return Item(key, kind, "string", str(rng.random()), rules[: rng.randrange(3)], server_only=rng.random() < 0.2)


def answers(ruleset, key_kind, user):
    views = ruleset.views[key_kind]
    return [view.static.data + view.chosen(user, (), 0) for view in (views.values, views.flags, views.ofrep)]


@pytest.mark.parametrize("seed", range(3))
async def test_any_run_of_deltas_gives_the_bytes_of_a_snapshot_and_the_values_of_the_plain_evaluator(seed, monkeypatch):
    monkeypatch.setattr("trimtab_edge.compiled.ruleset._ITEMS_AT_ONCE", 40)
    monkeypatch.setattr("trimtab_edge.compiled.blocks._WEIGHT", 24)
    rng, items, followed = random.Random(seed), {}, Ruleset()
    for size in (150, 1, 1, 30, 120, 0, 5, 200):
        segments = {
            s: Segment(s, rng.choice("xy"), {"field": "n", "$equals": rng.choice([1, True])})
            for s in rng.sample("abc", 2)
        }
        removed = [
            (items.pop(key).kind, key) for key in rng.sample(sorted(items), min(len(items), rng.choice([0, 3, 140])))
        ]
        orphans = [key for key, item in items.items() if item.rules and item.rules[0].when["$segment"] not in segments]
        put = [
            random_item(rng, key, segments)
            for key in sorted({*orphans, *(f"k{rng.randrange(300)}" for _ in range(size))})
        ]
        items |= {item.key: item for item in put}
        followed = await followed.changed(Rules(None, list(segments.values()), encode_items(put), removed))
        fresh = await Ruleset().changed(Rules(None, list(segments.values()), encode_items(items.values())))

        for user in USERS:
            for key_kind in ("client", "server"):
                assert answers(followed, key_kind, user) == answers(fresh, key_kind, user)
                served = {e["key"]: e["value"] for e in json.loads(b"[%b]" % answers(followed, key_kind, user)[2])}
                shown = [item for item in items.values() if key_kind == "server" or not item.server_only]
                assert canonical(served) == canonical(
                    {i.key: explain(i, segments, Subject(user))[0].value for i in shown}
                )
        for key in (f"k{n}" for n in range(0, 300, 7)):
            assert (finish(followed.views["client"].single(key)) is None) == (
                key not in items or items[key].server_only
            )
