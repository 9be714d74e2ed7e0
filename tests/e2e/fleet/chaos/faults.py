"""The faults. Each breaks something for about `seconds`, mends it, and says whether it was seen to take effect."""

import os
import resource
import signal
import socket
import time
from contextlib import ExitStack, closing, contextmanager, suppress
from email.utils import parsedate_to_datetime
from http.client import HTTPConnection, HTTPException
from pathlib import Path

from tests.support.faketime import DAY, HOUR, YEAR
from tests.support.sockets import descriptors_of

JUMPS = (HOUR, -HOUR, DAY, -DAY, YEAR, -YEAR)
_THIN_BYTES_A_SECOND = (2000, 16_000, 250_000)
# No file may grow past this, which stands in for a full disk and needs no privilege.
_FULL_DISK_BYTES = 4096


def kill_core(core, _random, seconds):
    took_effect = core.stop(signal.SIGKILL) == -signal.SIGKILL
    time.sleep(seconds)
    core.start().wait_until_ready()
    return took_effect


def kill_broker(broker, _random, seconds):
    return _replace_broker(broker, seconds, lambda: broker.servers[0].start().wait_until_ready("/healthz"))


def empty_broker(broker, _random, seconds):
    return _replace_broker(broker, seconds, broker.lose_everything)


def _replace_broker(broker, seconds, start):
    took_effect = broker.servers[0].stop(signal.SIGKILL) == -signal.SIGKILL
    time.sleep(seconds)
    start()
    return took_effect


def restart_edge(edge, _random, seconds):
    with edge.disk, edge.out_of_service():
        assert edge.process.stop() == 0, edge.process.output
        time.sleep(seconds)
        edge.process.start()
    return True


def kill_edge(edge, _random, seconds):
    with edge.disk, edge.out_of_service():
        took_effect = edge.process.stop(signal.SIGKILL) == -signal.SIGKILL
        edge.kills.append(time.monotonic())
        time.sleep(seconds)
        edge.process.start()
    return took_effect


def kill_worker(edge, random, _seconds):
    with edge.disk, edge.out_of_service():
        os.kill(worker := random.choice(edge.servers()), signal.SIGKILL)
        edge.kills.append(time.monotonic())
    return worker not in edge.servers()


def freeze_core(core, _random, seconds):
    return _freeze([core.popen.pid], seconds)


def freeze_broker(broker, _random, seconds):
    return _freeze([broker.servers[0].popen.pid], seconds)


def freeze_edge(edge, _random, seconds):
    with edge.out_of_service(), edge.not_saving():
        return _freeze({edge.process.popen.pid, *edge.servers()}, seconds)


def freeze_worker(edge, random, seconds):
    with edge.out_of_service(), edge.not_saving():
        return _freeze([random.choice(edge.servers())], seconds)


def _freeze(pids, seconds):
    with ExitStack() as frozen:
        for pid in pids:
            os.kill(pid, signal.SIGSTOP)
            frozen.callback(os.kill, pid, signal.SIGCONT)
        time.sleep(seconds)
        return all("(stopped)" in Path(f"/proc/{pid}/status").read_text() for pid in pids)


def cut_link(edge, _random, seconds):
    took_effect = edge.relay.connections > 0
    edge.relay.cut()
    time.sleep(seconds)
    edge.relay.mend()
    return took_effect


def stall_link(edge, random, seconds):
    return _delay_link(edge.relay, seconds, lambda: edge.relay.stall(answers_only=random.random() < 0.5))


def thin_link(edge, random, seconds):
    return _delay_link(edge.relay, seconds, lambda: edge.relay.throttle(random.choice(_THIN_BYTES_A_SECOND)))


def _delay_link(relay, seconds, begin):
    before = relay.delayed
    begin()
    time.sleep(seconds)
    relay.mend()
    return relay.delayed > before


def jump_core_clock(cluster, random, seconds):
    return _jump(cluster.clock, cluster.core.port, random.choice(JUMPS), seconds)


def jump_edge_clock(edge, random, seconds):
    return _jump(edge.clock, edge.process.port, random.choice(JUMPS), seconds)


def _jump(clock, port, ahead, seconds):
    """It took effect if the server dates an answer by the wrong clock."""
    clock.set(ahead)
    try:
        time.sleep(seconds)
        with closing(HTTPConnection("127.0.0.1", port, timeout=1)) as connection:
            connection.request("GET", "/healthz")
            with connection.getresponse() as answer:
                return abs(parsedate_to_datetime(answer.headers["Date"]).timestamp() - clock()) < 60
    except (OSError, HTTPException):
        return False
    finally:
        clock.set(0)


def fill_core_disk(traffic, _random, seconds):
    """It took effect if the core had to refuse a write."""
    before = traffic.failed_writes
    with _limited([traffic.core.popen.pid], resource.RLIMIT_FSIZE, _FULL_DISK_BYTES), traffic.expecting_failed_writes():
        time.sleep(seconds)
    return traffic.failed_writes > before


def fill_edge_disk(edge, _random, seconds):
    """It took effect if the edge had to give up a cache file."""
    with edge.disk, edge.not_saving():
        before = set(edge.cache.glob("*/*.frames"))
        with _limited(edge.servers(), resource.RLIMIT_FSIZE, _FULL_DISK_BYTES):
            time.sleep(seconds)
        return bool(before - set(edge.cache.glob("*/*.frames")))


def exhaust_core_files(traffic, _random, seconds):
    with traffic.expecting_failed_writes():
        return _exhaust_files([traffic.core.popen.pid], traffic.core.port, seconds)


def exhaust_edge_files(edge, _random, seconds):
    with edge.out_of_service(), edge.not_saving():
        return _exhaust_files(edge.servers(), edge.process.port, seconds)


def _exhaust_files(pids, port, seconds):
    """Lowers the limit to about what is in use, and takes the rest with idle connections."""
    most = min(len(descriptors_of(pid)) for pid in pids) + 1
    with _limited(pids, resource.RLIMIT_NOFILE, most), ExitStack() as idle:
        took_effect, ends = False, time.monotonic() + seconds
        for _ in range(24):
            with suppress(OSError):
                idle.enter_context(socket.create_connection(("127.0.0.1", port), timeout=1))
        while time.monotonic() < ends:
            took_effect |= any(descriptors_of(pid) >= set(range(most)) for pid in pids)
            time.sleep(0.05)
    return took_effect


@contextmanager
def _limited(pids, kind, soft):
    with ExitStack() as limited:
        for pid in pids:
            before = resource.prlimit(pid, kind)
            resource.prlimit(pid, kind, (soft, before[1]))
            limited.callback(resource.prlimit, pid, kind, before)
        yield
