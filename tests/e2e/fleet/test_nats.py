"""Real processes over real NATS servers."""

import base64
import json
import os
from hashlib import sha256

import nkeys

from tests.support.brokers import Broker
from tests.support.certificates import self_signed
from tests.support.fleet import HANDSHAKE, Ops, edges_of, handshakes, put, values
from tests.support.processes import TRIMTAB, free_port
from tests.support.waiting import wait_for


def start_edge(processes, core, *arguments):
    """It is not told where the core is."""
    port = free_port()
    edge = processes.start([TRIMTAB, "edge", "--token", core.edge_token, "--port", port, *arguments], port)
    edge.app = edge.api.with_key(core.client_key)
    return edge


def test_edges_follow_through_the_death_of_a_server_and_the_loss_of_the_whole_cluster(processes):
    cluster, ops = Broker(processes, 3), Ops()
    nats = ("--nats", cluster.url)
    core = processes.core(*nats, *ops.option)
    edges = [start_edge(processes, core, *nats, "--workers", workers) for workers in (1, 2)]

    def all_come_to_serve(limit):
        put(core, "limit", limit)
        wait_for(lambda: all(e.answers("/readyz") and values(e) == {"limit": limit} for e in edges), 90)

    all_come_to_serve(1)
    assert [len(stream["cluster"]["replicas"]) for stream in cluster.streams(cluster.leader())] == [2, 2]
    cluster.leader().kill()
    all_come_to_serve(2)
    assert {edge.app.get(HANDSHAKE).status for edge in edges} == {200}
    wait_for(lambda: handshakes(core) == 2 and sorted(n["workers"] for n in edges_of(core)) == [1, 2], 60)

    cluster.lose_everything()
    wait_for(lambda: len(cluster.streams()) == 2 and ops.status["nats"]["connected"], 60)
    all_come_to_serve(3)
    wait_for(lambda: ops.metric("trimtab_core_nats_connected") == 1, 60)
    core.kill()
    edges.append(start_edge(processes, core, *nats).wait_until_ready())
    wait_for(lambda: values(edges[-1]) == {"limit": 3})
    # Together, since each waits a while for the dead core to take its counts.
    for edge in edges:
        edge.popen.terminate()
    assert [edge.popen.wait(30) for edge in edges] == [0, 0, 0]


def test_a_password_and_mutual_tls_let_in_only_who_has_both_and_no_log_holds_the_password(processes, tmp_path):
    (cert, key), (own_cert, own_key) = self_signed(tmp_path), self_signed(tmp_path, "client")
    broker = Broker(
        processes,
        config=f'tls {{ cert_file: "{cert}", key_file: "{key}", ca_file: "{own_cert}", verify: true }}\n'
        'authorization { user: trimtab, password: "hunter2@" }',
    )
    url = f"tls://trimtab:hunter2%40@127.0.0.1:{broker.ports[0]}"
    trust, own = ("--nats-ca", cert), ("--nats-cert", own_cert, "--nats-key", own_key)
    core = processes.core("--nats", url, *trust, *own, "--log-level", "debug")
    put(core, "limit", 1)
    good = start_edge(processes, core, "--nats", url, *trust, *own)
    wrong = start_edge(processes, core, "--nats", url.replace("%40", "x"), *trust, *own)
    wary = start_edge(processes, core, "--nats", url, *own)
    assert values(good.wait_until_ready()) == {"limit": 1}
    wait_for(lambda: "Authorization Violation" in wrong.output and "certificate verify failed" in wary.output)
    assert not any("hunter2" in server.output for server in (core, good, wrong, wary))


class Identity:
    """An operator, account or user of NATS's own scheme of signed claims."""

    def __init__(self, prefix):
        self.seed = nkeys.encode_seed(os.urandom(32), prefix)
        self.pair = nkeys.from_seed(self.seed)
        self.name = self.pair.public_key.decode()

    def vouch_for(self, other, **claims):
        def encoded(data):
            return base64.urlsafe_b64encode(data).rstrip(b"=")

        body = {"iss": self.name, "sub": other.name, "iat": 1, "jti": sha256(other.seed).hexdigest()}
        parts = {"typ": "JWT", "alg": "ed25519-nkey"}, body | {"nats": claims | {"version": 2}}
        signed = b".".join(encoded(json.dumps(part).encode()) for part in parts)
        return (signed + b"." + encoded(self.pair.sign(signed))).decode()

    def credentials(self, path, **permissions):
        user = Identity(nkeys.PREFIX_BYTE_USER)
        jwt = self.vouch_for(user, type="user", subs=-1, data=-1, payload=-1, **permissions)
        path.write_text(
            f"-----BEGIN NATS USER JWT-----\n{jwt}\n------END NATS USER JWT------\n\n"
            f"-----BEGIN USER NKEY SEED-----\n{user.seed.decode()}\n------END USER NKEY SEED------\n"
        )
        return path


def test_credentials_files_work_and_an_edge_needs_only_the_documented_permissions(processes, tmp_path):
    operator = Identity(nkeys.PREFIX_BYTE_OPERATOR)
    system, account = Identity(nkeys.PREFIX_BYTE_ACCOUNT), Identity(nkeys.PREFIX_BYTE_ACCOUNT)
    unlimited = dict.fromkeys(["subs", "data", "payload", "conn", "disk_storage", "mem_storage"], -1)
    broker = Broker(
        processes,
        config=f"""
            operator: {operator.vouch_for(operator, type="operator")}
            system_account: {system.name}
            resolver: MEMORY
            resolver_preload {{
                {system.name}: {operator.vouch_for(system, type="account")}
                {account.name}: {operator.vouch_for(account, type="account", limits=unlimited)}
            }}""",
    )
    core = processes.core("--nats", broker.url, "--nats-creds", account.credentials(tmp_path / "core.creds"))
    put(core, "limit", 1)
    calls = ["STREAM.INFO.*", "STREAM.MSG.GET.*", "CONSUMER.CREATE.>"]
    narrow = account.credentials(
        tmp_path / "edge.creds",
        pub={"allow": ["trimtab.*.v1.report.*", "$JS.FC.>", *(f"$JS.API.{call}" for call in calls)]},
        sub={"allow": [*(f"trimtab.*.v1.{kind}.>" for kind in ("catalog", "env", "receipt")), "_INBOX.>"]},
    )
    edge = start_edge(processes, core, "--nats", broker.url, "--nats-creds", narrow).wait_until_ready()
    wait_for(lambda: edges_of(core))
    assert put(core, "limit", 2, wait="fleet").headers["Trimtab-Edges-Applied"] == "1/1"
    assert values(edge) == {"limit": 2}
