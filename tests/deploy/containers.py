"""What the containers of the Compose file and of the Kubernetes manifests would run."""

import re
import subprocess

from tests.support.deployment import DEPLOY, blocks, documents

DOCKERFILE = (DEPLOY / "Dockerfile").read_text()
SERVICES = documents("compose.yaml")[0]["services"]
EDGES = ("edge-1", "edge-2")
CORE, EDGE = ({each["kind"]: each for each in documents(f"kubernetes/{name}.yaml")} for name in ("core", "edge"))
CORE_POD, EDGE_POD = CORE["StatefulSet"]["spec"]["template"], EDGE["Deployment"]["spec"]["template"]


def _in_image(arguments, variables):
    """The command and the variables, with the image's own."""
    return ["/opt/trimtab/bin/trimtab", *arguments], dict(re.findall(r"(TRIMTAB_\w+)=(\S+)", DOCKERFILE)) | variables


def edge_token(machine, heading):
    """What the README's way to read the first edge token prints, its line end too."""
    command = re.search(r"grep .*?credentials\.json", "".join(blocks(DEPLOY / "README.md", heading)))[0]
    return subprocess.check_output(["sh", "-c", machine.moved(command)], text=True)


def service(name):
    return _in_image(SERVICES[name]["command"], SERVICES[name]["environment"])


def container(pod):
    (only,) = pod["spec"]["containers"]
    return only


def ports(pod):
    return {port["name"]: port["containerPort"] for port in container(pod)["ports"]}


def process(pod):
    return _in_image(container(pod)["args"], {v["name"]: v["value"] for v in container(pod)["env"] if "value" in v})
