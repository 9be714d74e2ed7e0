"""A real Prometheus server with the shipped configuration and alerts, run faster than real time."""

import json
import re
import time

from tests.support.deployment import DEPLOY, documents
from tests.support.processes import free_port, tool

SECONDS_PER_MINUTE = 2

_DURATION = re.compile(r"\b(\d+)([mh])\b")


def _shortened(duration):
    return f"{int(duration[1]) * SECONDS_PER_MINUTE * (60 if duration[2] == 'h' else 1)}s"


class Prometheus:
    """`targets` gives each job's instances by name, with their ports. `thresholds` replaces numbers in the rules."""

    def __init__(self, processes, targets, thresholds):
        program, folder = tool("prometheus", "run `apt-get install prometheus`"), processes.folder / "prometheus"
        rules = _DURATION.sub(_shortened, (DEPLOY / "prometheus/alerts.yml").read_text())
        for shipped, lowered in thresholds.items():
            assert rules.count(shipped) == 1
            rules = rules.replace(shipped, lowered)
        (config,) = documents("prometheus/prometheus.yml")
        config["global"] = {"scrape_interval": "1s", "evaluation_interval": "500ms"}
        for job in config["scrape_configs"]:
            job["static_configs"] = [
                {"targets": [f"127.0.0.1:{port}"], "labels": {"instance": name}}
                for name, port in targets[job["job_name"]].items()
            ]
        folder.mkdir()
        (folder / "alerts.yml").write_text(rules)
        (folder / "prometheus.yml").write_text(json.dumps(config))
        port = free_port()
        options = f"--config.file={folder}/prometheus.yml", f"--storage.tsdb.path={folder}/data"
        self._server = processes.start([program, *options, f"--web.listen-address=127.0.0.1:{port}"], port)

    def labels(self, query):
        """Those of each series that the query gives."""
        reply = self._server.wait_until_ready("/-/ready").api.get("/api/v1/query", query=query)
        return [series["metric"] for series in reply.data["result"]]

    def fired_since(self, moment):
        """Each alert that has fired, with the instance or else the environment that it names."""
        window = max(int((time.time() - moment) * 1000), 1)
        fired = self.labels(f'last_over_time(ALERTS{{alertstate="firing"}}[{window}ms])')
        return {(alert["alertname"], alert.get("instance") or alert.get("env")) for alert in fired}
