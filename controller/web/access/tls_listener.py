"""Keeps connections over TLS within the daemon's memory."""

import socket
from asyncio import sslproto
from collections import Counter
from contextlib import suppress
from typing import Any

MOST_CONNECTIONS = 100
_BUFFER_BYTES = 16_384  # one TLS record


class TlsListener(socket.socket):
    """A connection takes memory before its handshake, when the HTTP server does not count it yet."""

    def __init__(self, listening: socket.socket) -> None:
        super().__init__(fileno=listening.detach())
        self._accepted: dict[socket.socket, str] = {}  # the oldest first
        self._yielding = False
        sslproto.SSLProtocol.max_size = _BUFFER_BYTES  # asyncio would give each connection 256 kB

    def accept(self) -> tuple[socket.socket, Any]:
        # asyncio accepts until it is told to wait. One at a time lets the cycle run between handshakes.
        self._yielding = not self._yielding
        if not self._yielding:
            raise BlockingIOError
        connection, peer = super().accept()
        self._accepted = {each: address for each, address in self._accepted.items() if each.fileno() >= 0}
        if len(self._accepted) >= MOST_CONNECTIONS:
            # Whoever holds the most makes room, so that a stranger's idle connections keep nobody out.
            [(greediest, _)] = Counter(self._accepted.values()).most_common(1)
            oldest = next(each for each, address in self._accepted.items() if address == greediest)
            del self._accepted[oldest]
            with suppress(OSError):
                oldest.shutdown(socket.SHUT_RDWR)
        self._accepted[connection] = peer[0]
        return connection, peer
