"""Handshakes by new users, beside the peers and the limits, on the same rules."""

from typing import Any

from scripts.benchmarks import unleash
from scripts.benchmarks.checking import check, items_of
from scripts.benchmarks.load import Contender, handshakes, race
from scripts.benchmarks.report import Result
from scripts.benchmarks.rig import Rig
from tests.support import workload

_BARE, _NGINX = "aiohttp, constant answer", "nginx, constant answer"
_TARGETS = {_BARE: 0.6, "Unleash Edge": 1, "Unleash Proxy": 25}


def run(rig: Rig) -> Result:
    result = Result()
    cases = {
        "350 items": workload.project(),
        "350 boolean flags": _as_flags(workload.project()),
        "5 items": workload.project(5),
    }
    fields = {case: _race(rig, document) for case, document in cases.items()}
    reference = fields["350 items"]
    rows = [
        [name, *(f"{field[name]}, {len(field[name].sample.body) / 1000:.1f} kB" for field in fields.values())]
        for name in reference
    ]
    absent = [name for name in _TARGETS if not any(found.startswith(name) for found in reference)]
    result.tables.append([["Server", *cases], *rows, *([name, *["not installed"] * len(cases)] for name in absent)])
    result.bars = {
        name: contender.rate for name, contender in sorted(reference.items(), key=lambda entry: -entry[1].rate)
    }
    for case, field in fields.items():
        for peer, target in _TARGETS.items():
            for name in [found for found in field if found.startswith(peer)]:
                ratio = field["Trimtab"].against(field[name])
                if field is reference:
                    result.at_least(case, f"Trimtab against {name}", ratio, target)
                elif peer == "Unleash Edge":
                    result.note(case, f"Trimtab against {name}", ratio)
    return result


def _race(rig: Rig, document: dict[str, Any]) -> dict[str, Contender]:
    core, items = rig.core(document), items_of(document)
    ours = check(Contender(rig.edge(core), handshakes(core.client_key)), items)
    field = {"Trimtab": ours}
    features = unleash.features(items, payloads=items[0].kind == "config")
    # Unleash hashes users in its own way, so only items without a rollout or variants can be compared.
    comparable = [item for item in items if not any(rule.variants or rule.rollout_percent for rule in item.rules)]
    for name, peer in unleash.servers(rig, features):
        field[name] = check(peer, comparable, unleash.values)
    field[_BARE] = Contender(rig.bare(ours.sample), ours.requests)
    field[_NGINX] = Contender(rig.nginx(ours.sample), ours.requests)
    race(rig, field.values())
    for server in (*(contender.server for contender in field.values()), core):
        server.stop()
    return field


def _as_flags(document: dict[str, Any]) -> dict[str, Any]:
    """The same conditions, each turning a flag on. An experiment becomes a 50% rollout, and half the rest are on."""
    for number, item in enumerate(document["items"]):
        rules = [{"rolloutPercent": 50} if "variants" in rule else rule for rule in item["rules"]]
        item.update(kind="flag", type="boolean", defaultValue=not rules and number % 2 == 0)
        item["rules"] = [rule | {"value": True} for rule in rules]
    return document
