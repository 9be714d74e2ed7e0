"""Runs a release's own code to make its fixtures, and to record its answers and its public surface."""

import argparse
import json
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path

from tests.releases import archives, reads, sample, seeded
from tests.releases.installation import Installation, unpack_source
from tests.releases.pinned_release import PINNED
from tests.releases.surface import surface_of
from tests.support.processes import Processes
from tests.support.tenant import Tenant


def pin(commit, target, scratch):
    source = unpack_source(commit, scratch / "source")
    target.mkdir(parents=True)
    with Processes(scratch) as processes:
        _write_json(target / "surface.json", surface_of(Installation(processes, source)))
        _write_json(
            target / "answers.json", _make_fixtures(Installation(processes, source, seeded=True), target, scratch)
        )


def _make_fixtures(release, target, scratch):
    data, edge_cache, sdk_cache = scratch / "data", scratch / "edge-cache", scratch / "sdk-cache"
    _prepare_data_folder(data)
    core = release.core(data, "--allow-private-webhooks")
    tenant = Tenant(json.loads((data / "credentials.json").read_text()))
    admin, edge = (
        core.api.with_token(tenant.admin_token),
        release.edge(core.url, tenant.edge_token, "--cache-dir", edge_cache),
    )
    secrets = sample.fill(tenant, admin, edge.api)
    answers = {
        "credentials": tenant.credentials,
        "secrets": secrets,
        "edge": reads.edge_answers(edge.api, tenant, secrets),
        "sdk": reads.sdk_values(release, edge.url, tenant.client_key, sdk_cache, online=True),
    }
    edge.stop()
    answers |= {f"GET {path}": admin.get(path).data for path in sample.admin_paths(tenant, admin)}
    release.run("export", target / "project.yaml", "--core", core.url, "--token", tenant.admin_token)
    release.run("backup", scratch / "backup.zip", "--data", data)
    # A core that is killed leaves its last writes in SQLite's log, as a crash before an upgrade would.
    core.kill()
    for name in ("core.url", "core.lock", "trimtab.db-shm"):
        (data / name).unlink(missing_ok=True)
    for path in (data, edge_cache, sdk_cache, scratch / "backup.zip"):
        archives.write_zip(target / f"{path.stem}.zip", archives.without_secrets(archives.files_in(path)))
    return {"madeAt": time.time()} | answers


def _prepare_data_folder(data):
    """A core takes the signing key that it finds, if an empty database lies beside it."""
    data.mkdir()
    (data / "signing.key").write_bytes(seeded.signing_key_pem())
    with closing(sqlite3.connect(data / "trimtab.db")) as connection:
        connection.execute("PRAGMA journal_mode = WAL")


def _write_json(path, content):
    """One line for each key, so that the file is short and can be searched."""
    lines = (f"{json.dumps(key)}: {json.dumps(value, ensure_ascii=False)}" for key, value in sorted(content.items()))
    path.write_text(seeded.without_secrets("{\n" + ",\n".join(lines) + "\n}\n"), encoding="utf-8")


if __name__ == "__main__":
    parser = argparse.ArgumentParser("scripts/pin-release", description=__doc__)
    parser.add_argument("commit", help="the release's commit, which also names its folder of fixtures")
    commit = parser.parse_args().commit
    if (PINNED / commit).exists():
        parser.error(f"{commit} is already pinned. A release's fixtures never change.")
    with tempfile.TemporaryDirectory() as folder:
        pin(commit, Path(folder, "fixtures"), Path(folder))
        archives.write_folder(PINNED / commit, archives.files_in(Path(folder, "fixtures")))
    print(f"Wrote {PINNED / commit}")
