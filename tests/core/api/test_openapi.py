"""schemathesis against both documents: no 500, and no answer that the document does not describe."""

import subprocess

import pytest

from tests.support.processes import tool

CHECKS = "not_a_server_error,status_code_conformance,content_type_conformance,response_schema_conformance"


def fuzz(processes, url, headers, parameters, examples):
    """Real ids stand in for the paths' parameters, so that requests get past the 404."""
    config = processes.folder / "schemathesis.toml"
    config.write_text("[parameters]\n" + "".join(f'"path.{name}" = "{value}"\n' for name, value in parameters.items()))
    command = [
        *(tool("schemathesis", "run scripts/test"), "--config-file", config, "run", f"{url}/openapi.json"),
        *("--checks", CHECKS, "--phases", "fuzzing", "--max-examples", examples, "--seed", 1, "--no-shrink"),
        *("--generation-database", "none", "--suppress-health-check", "all", "--warnings", "off", "--no-color"),
        *(part for name, value in headers.items() for part in ("--header", f"{name}: {value}")),
    ]

    def run(*options):
        done = subprocess.run([*map(str, command), *options], cwd=processes.folder, capture_output=True, text=True)
        assert done.returncode == 0, done.stdout[-6000:] + done.stderr[-2000:]

    return run


@pytest.mark.timeout(400)
@pytest.mark.parametrize(
    ("key", "paths"),
    [
        ("daily_limit", "/configs|^/admin/config"),
        ("new_checkout", "/flags|/modules"),
        ("", "^(?!.*(/configs|/admin/config|/flags|/modules))"),
    ],
    ids=["configs", "flags", "others"],
)
def test_the_core_keeps_to_its_document(processes, key, paths):
    core = processes.serve("--demo")
    segment = core.admin.get(core.segments).data[-1]["id"]
    spare = core.admin.post(f"{core.org}/tokens", {"name": "spare", "scopes": ["audit:read"]}).data["id"]
    ids = {"tokenId": spare, "orgId": core.credentials["orgId"], "projectId": core.project_id, "envId": core.prod_id}
    run = fuzz(processes, core.url, core.admin.headers, ids | {"key": key, "segmentId": segment, "userId": "user-1"}, 6)
    # A generated webhook address must never be dialled, and with no webhook saved none can be.
    excluded = "(POST|PATCH) .*/webhooks|DELETE .*(projectId|envId)}$"
    run("--include-path-regex", paths, "--exclude-name-regex", excluded)
    assert "Traceback" not in core.output


def test_the_edge_keeps_to_its_document(processes):
    both = processes.serve("--demo")
    run = fuzz(processes, both.edge_url, {"X-Api-Key": both.server_key}, {"key": "home_hero"}, 15)
    # The event stream never ends, so each request to it would last until the fuzzer's timeout.
    run("--exclude-path", "/ofrep/v1/events")
    assert "Traceback" not in both.output
