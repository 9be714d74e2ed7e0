"""A TCP relay on loopback that fails on command. It has threads of its own, so any kind of test can use it."""

import socket
import threading
import time
from contextlib import suppress


class TcpRelay:
    def __init__(self, target_port):
        self.target_port = target_port
        # How many connections have come, whatever was done with them.
        self.accepted = 0
        # How many times data has had to wait for a stall or a throttle.
        self.delayed = 0
        # The bytes forwarded to the target, and from it.
        self.carried = {"up": 0, "down": 0}
        self._listener = socket.create_server(("127.0.0.1", 0), backlog=512)
        self.port = self._listener.getsockname()[1]
        self.url = f"http://127.0.0.1:{self.port}"
        self._refusal = None
        self._sockets = set()
        self._up, self._down = threading.Event(), threading.Event()
        self.mend()
        self._threads = [threading.Thread(target=self._accept, daemon=True)]
        self._threads[0].start()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.cut()
        _shut(self._listener)
        for thread in self._threads:
            thread.join(10)
        self._listener.close()

    @property
    def connections(self):
        return len(self._sockets)

    def mend(self):
        self._refusal = self._bytes_a_second = None
        self._up.set()
        self._down.set()

    def cut(self, refusal=b""):
        """Closes every connection, and each new one after saying `refusal`."""
        self._refusal = refusal
        for sock in list(self._sockets):
            _shut(sock)
        self._up.set()
        self._down.set()

    def answer(self, status):
        """As a proxy would in front of a core that is down."""
        self.cut(b"HTTP/1.1 %d Nope\r\nContent-Length: 0\r\nConnection: close\r\n\r\n" % status)

    def stall(self, *, answers_only=False):
        """Stops forwarding, and closes nothing."""
        self._down.clear()
        if not answers_only:
            self._up.clear()

    def throttle(self, bytes_a_second):
        """Makes each connection this slow, in each direction."""
        self._bytes_a_second = bytes_a_second

    def _accept(self):
        with suppress(OSError):
            while True:
                near, _ = self._listener.accept()
                self.accepted += 1
                self._sockets.add(near)
                thread = threading.Thread(target=self._serve, args=[near], daemon=True)
                thread.start()
                self._threads.append(thread)

    def _serve(self, near):
        with near, suppress(OSError):
            if (refusal := self._refusal) is None:
                self._join(near)
            elif refusal:
                near.settimeout(5)
                near.recv(65536)
                near.sendall(refusal)
        self._sockets.discard(near)

    def _join(self, near):
        with socket.create_connection(("127.0.0.1", self.target_port)) as far:
            for sock in (near, far):
                sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            answers = threading.Thread(target=self._pump, args=[far, near, self._down], daemon=True)
            answers.start()
            self._pump(near, far, self._up)
            answers.join()

    def _pump(self, source, sink, flowing):
        direction = "up" if flowing is self._up else "down"
        with suppress(OSError):
            while data := source.recv(65536):
                self.delayed += not flowing.is_set()
                while flowing.wait() and data and (rate := self._bytes_a_second):
                    piece, data = data[: rate // 20], data[rate // 20 :]
                    self.delayed += 1
                    time.sleep(len(piece) / rate)
                    sink.sendall(piece)
                    self.carried[direction] += len(piece)
                sink.sendall(data)
                self.carried[direction] += len(data)
        flowing.wait()
        _shut(source)
        _shut(sink)


def _shut(sock):
    with suppress(OSError):
        sock.shutdown(socket.SHUT_RDWR)
