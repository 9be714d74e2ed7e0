"""The manifests, against Kubernetes' schemas and against the servers that they start."""

import subprocess

from tests.deploy.containers import CORE, CORE_POD, EDGE, EDGE_POD, container, edge_token, ports, process
from tests.support.deployment import DEPLOY, Machine
from tests.support.http import BlockingApi
from tests.support.processes import tool


def test_the_manifests_fit_the_strict_schemas():
    validate = tool("kubernetes-validate", "run scripts/setup dev")
    printed = subprocess.check_output([validate, "--strict", *(DEPLOY / "kubernetes").iterdir()], text=True)
    # A kind that it does not know is only a warning.
    assert printed.count("passed for resource") == len(CORE) + len(EDGE)


def test_services_budget_and_autoscaler_find_their_own_pods_and_no_others():
    for selector, pod in [
        (CORE["Service"]["spec"]["selector"], CORE_POD),
        (CORE["StatefulSet"]["spec"]["selector"]["matchLabels"], CORE_POD),
        (EDGE["Service"]["spec"]["selector"], EDGE_POD),
        (EDGE["Deployment"]["spec"]["selector"]["matchLabels"], EDGE_POD),
        (EDGE["PodDisruptionBudget"]["spec"]["selector"]["matchLabels"], EDGE_POD),
    ]:
        assert [p for p in (CORE_POD, EDGE_POD) if selector.items() <= p["metadata"]["labels"].items()] == [pod]
    scaled = EDGE["HorizontalPodAutoscaler"]["spec"]["scaleTargetRef"]
    assert scaled["name"] == EDGE[scaled["kind"]]["metadata"]["name"]
    assert CORE["StatefulSet"]["spec"]["replicas"] == 1
    name, port = CORE["Service"]["metadata"]["name"], ports(CORE_POD)["http"]
    assert process(EDGE_POD)[1]["TRIMTAB_CORE"] == f"http://{name}:{port}"


def test_the_containers_pass_their_probes_with_the_token_that_the_readme_reads(processes):
    core_machine, edge_machine = Machine(processes, "core"), Machine(processes, "edge")
    core = core_machine.core(*process(CORE_POD))
    edge = edge_machine.edge(*process(EDGE_POD), core.url, edge_token(core_machine, "Kubernetes"))
    edge.wait_until_ready()
    for machine, pod in ((core_machine, CORE_POD), (edge_machine, EDGE_POD)):
        probes = [container(pod)[f"{kind}Probe"]["httpGet"] for kind in ("startup", "readiness", "liveness")]
        for probe in (*probes, {"port": "ops", "path": "/metrics"}):
            assert BlockingApi(machine.url(ports(pod)[probe["port"]])).get(probe["path"]).status == 200
    edge.kill()  # Spares the test the drain delay.
