"""A tap on a TCP port, through which a check sees traffic and acts at an exact point of it."""

import re
import select
import socket
import ssl
import threading
from collections.abc import Callable
from contextlib import suppress


class Relay:
    """Passes connections on to a port of loopback, within `with`."""

    def __init__(self, port: int) -> None:
        self.port, self.listener = port, socket.create_server(("127.0.0.1", 0))
        self.address = f"127.0.0.1:{self.listener.getsockname()[1]}"
        #: All that clients have sent, and all that they have been sent.
        self.sent, self.received = bytearray(), bytearray()
        self.traps: list[Callable[[bytes], None]] = []
        #: With this, clients must speak TLS.
        self.tls: ssl.SSLContext | None = None

    def __enter__(self) -> "Relay":
        threading.Thread(target=self.accept, daemon=True).start()
        return self

    def __exit__(self, *_: object) -> None:
        self.listener.shutdown(socket.SHUT_RDWR)
        self.listener.close()

    def before(self, pattern: str, action: Callable[[], object], nth: int = 1) -> threading.Event:
        """Acts once, before the nth request that matches goes on. The event says that it has."""
        done, lock, left = threading.Event(), threading.Lock(), nth

        def trap(request: bytes) -> None:
            nonlocal left
            if re.match(pattern.encode(), request, re.DOTALL):
                with lock:
                    left -= 1
                    if left == 0:
                        action()
                        done.set()

        self.traps.append(trap)
        return done

    def accept(self) -> None:
        with suppress(OSError):
            while True:
                client, _ = self.listener.accept()
                threading.Thread(target=self.serve, args=[client], daemon=True).start()

    def serve(self, client: socket.socket) -> None:
        with suppress(OSError), client, socket.create_connection(("127.0.0.1", self.port)) as far:
            for end in client, far:
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            with self.tls.wrap_socket(client, server_side=True) if self.tls else client as near:
                self.pass_on(near, far)

    def pass_on(self, near: socket.socket, far: socket.socket) -> None:
        ways = {near: (far, self.sent, self.traps), far: (near, self.received, [])}
        while True:
            source = select.select([near, far], [], [])[0][0]
            target, record, traps = ways[source]
            if not (chunk := source.recv(1 << 20)):
                return
            record.extend(chunk)
            for trap in traps:
                trap(chunk)
            target.sendall(chunk)
