"""The Compose file's services as plain processes, behind a real nginx with the shipped configuration."""

import subprocess
from urllib.request import ProxyHandler, build_opener

import pytest

from tests.deploy.containers import DOCKERFILE, EDGES, SERVICES, edge_token, service
from tests.support.deployment import DEPLOY, Machine
from tests.support.processes import ROOT, run, tool


def start_nginx(processes, edges):
    machine, nginx = Machine(processes, "nginx"), tool("nginx", "run `apt-get install nginx-light`")
    text = machine.moved((DEPLOY / "nginx.conf").read_text()).replace("listen ", "listen 127.0.0.1:")
    for name, edge in edges.items():
        text = text.replace(f"{name}:{machine.ports[8701]}", f"127.0.0.1:{edge.port}")
    (config := machine.root / "nginx.conf").write_text(text)
    command = [nginx, "-e", "stderr", "-c", config]
    subprocess.run([*command, "-t"], check=True)
    return processes.start([*command, "-g", "daemon off;"], machine.ports[8701]).wait_until_ready()


def reads(app, times=4):
    """Several times over, so that each edge has its turn."""
    single = "/ofrep/v1/evaluate/flags/limit"
    return {
        value
        for _ in range(times)
        for value in (
            *(app.get("/client/config").data["limit"] for _ in EDGES),
            *(app.post(single, {"context": {}}).json["value"] for _ in EDGES),
        )
    }


def test_reads_and_events_pass_nginx_while_an_edge_or_the_core_is_down(processes):
    machine = Machine(processes, "core")
    core = machine.core(*service("core"))
    token = edge_token(machine, "Compose").strip()
    hosts = {name: Machine(processes, name) for name in EDGES}
    edges = {}
    for name, host in hosts.items():
        command, variables = service(name)
        edges[name] = host.edge([*command, "--max-streams=1"], variables, core.url, token)
    for edge in edges.values():
        edge.wait_until_ready()
    nginx = start_nginx(processes, edges)
    app = nginx.api.with_key(core.client_key)
    health_check = run("ready", env={"TRIMTAB_PORT": machine.moved(service("core")[1]["TRIMTAB_PORT"])})
    assert health_check.returncode == 0

    core.admin.post("/admin/config", {"key": "limit", "value": 1}, wait="fleet")
    assert reads(app) == {1}
    assert app.get("/client/config", headers={"If-None-Match": app.get("/client/config").etag}).status == 304

    event = {"type": "track", "payload": {"distinct_id": "u", "event_name": "e", "properties": {"a": "я" * 32_000}}}
    assert app.post("/api/v1/batch", {"operations": [event] * 100}).json["accepted"] == 100

    (stream,) = app.post("/ofrep/v1/evaluate/flags", {"context": {}}).json["eventStreams"]
    urlopen = build_opener(ProxyHandler({})).open
    address = stream["endpoint"]["requestUri"]
    with urlopen(nginx.url + address, timeout=30) as events, urlopen(nginx.url + address, timeout=30):
        # Both edges are now out of streams, which must not take them out of service.
        assert nginx.api.get(address).status == 503
        assert reads(app) == {1}
        core.admin.post("/admin/config", {"key": "limit", "value": 2}, wait="fleet")
        assert any(b"refetchEvaluation" in line for line in events)

    core.kill()
    assert {app.post("/client/auth/anonymous").status for _ in range(4)} == {503}
    edges["edge-1"].kill()
    assert reads(app) == {2}

    # Without its cache and the core, it answers 503.
    hosts["edge-1"].path("/var/cache/trimtab").rename(hosts["edge-1"].root / "lost")
    edges["edge-1"].start().wait_until_ready("/healthz")
    assert reads(app) == {2}

    edges["edge-2"].kill()
    edges["edge-2"].start().wait_until_ready()
    assert reads(app) == {2}
    edges["edge-2"].kill()  # Spares the test its wait for the core to take the usage counts.


@pytest.mark.parametrize("name", ["core", *EDGES])
def test_a_service_keeps_its_state_on_a_volume_that_the_image_prepares(name):
    (volume,) = SERVICES[name]["volumes"]
    folder = service(name)[1]["TRIMTAB_DATA" if name == "core" else "TRIMTAB_CACHE_DIR"]
    assert volume.endswith(f":{folder}")
    assert folder in next(line for line in DOCKERFILE.splitlines() if "install -d" in line).split()


def test_the_image_is_built_from_the_checkout_and_does_not_run_as_root():
    build = SERVICES["core"]["build"]
    assert (DEPLOY / build["context"]).resolve() == ROOT
    assert (ROOT / build["dockerfile"]).read_text() == DOCKERFILE
    assert [line for line in DOCKERFILE.splitlines() if line.startswith("USER")] == ["USER 10001:10001"]
