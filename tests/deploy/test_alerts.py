"""The Prometheus alerts: their logic by promtool, and their metrics against real servers."""

import re
import subprocess

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.support.deployment import DEPLOY, documents
from tests.support.http import BlockingApi
from tests.support.processes import free_port, tool

RULES = documents("prometheus/alerts.yml")[0]["groups"][0]["rules"]


@pytest.mark.parametrize("command", ["check config prometheus.yml", "test rules alerts.test.yml"])
def test_promtool_passes(command):
    promtool = tool("promtool", "run `apt-get install prometheus`")
    subprocess.run([promtool, *command.split()], cwd=DEPLOY / "prometheus", check=True)


def test_every_alert_is_documented_and_seen_both_silent_and_firing():
    names = {rule["alert"] for rule in RULES}
    cases = [case for test in documents("prometheus/alerts.test.yml")[0]["tests"] for case in test["alert_rule_test"]]
    seen = {(case["alertname"], bool(case["exp_alerts"])) for case in cases}
    assert seen == {(name, firing) for name in names for firing in (True, False)}
    assert set(re.findall(r"`(Trimtab[A-Z]\w+)`", (DEPLOY / "README.md").read_text())) == names


def test_every_metric_label_and_route_that_an_alert_names_is_exported(processes):
    ports = free_port(), free_port()
    core = processes.core("--ops-port", ports[0])
    assert processes.edge(core, "--ops-port", ports[1]).app.get("/api/v1/handshake").status == 200
    scraped = "".join(BlockingApi(f"http://127.0.0.1:{port}").get("/metrics").body.decode() for port in ports)
    samples = [sample for family in text_string_to_metric_families(scraped) for sample in family.samples]
    jobs = {job["job_name"] for job in documents("prometheus/prometheus.yml")[0]["scrape_configs"]}

    for rule in RULES:
        expression = rule["expr"]
        if job := re.search(r'\bup\{job="(.*?)"', expression):
            assert job[1] in jobs
            continue
        (metric,) = set(re.findall(r"\btrimtab_\w+", expression))
        exported = [sample.labels for sample in samples if sample.name == metric]
        assert exported, metric
        labels = re.findall(r'(\w+)="', expression) + re.findall(r"\$labels\.(\w+)", rule["annotations"]["summary"])
        labels += " ".join(re.findall(r"\b(?:by|on) \((.*?)\)", expression)).replace(",", " ").split()
        assert set(labels) <= {"instance", *exported[0]}, metric
        assert set(re.findall(r'route="(\w+)"', expression)) <= {each.get("route") for each in exported}
