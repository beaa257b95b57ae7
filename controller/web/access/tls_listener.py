"""Accepts connections over TLS, at a pace and in a number that leave the control cycle its time and memory."""

import asyncio
import socket
import ssl
from asyncio import sslproto
from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

MOST_CONNECTIONS = 48  # each takes about 100 kB
_BUFFER_BYTES = 16_384  # one TLS record
_PAUSE_S = 0.02  # a handshake takes the event loop a few milliseconds
_GRACE_S = 2.0  # time for an answer, before a connection must make room
_HANDSHAKE_S = 10.0


class _Peer(NamedTuple):
    address: str
    since: float


async def accept_over_tls(
    listener: socket.socket, context: ssl.SSLContext, protocol: Callable[[], asyncio.Protocol]
) -> None:
    """Until it is cancelled. asyncio's own server would take all comers at once."""
    sslproto.SSLProtocol.max_size = _BUFFER_BYTES  # or each connection would get 256 kB
    loop = asyncio.get_running_loop()
    peers: dict[socket.socket, _Peer] = {}  # the oldest first

    async def shake_hands(connection: socket.socket) -> None:
        with suppress(OSError):  # asyncio has closed it
            await loop.connect_accepted_socket(protocol, connection, ssl=context, ssl_handshake_timeout=_HANDSHAKE_S)

    listener.setblocking(False)
    async with asyncio.TaskGroup() as handshakes:
        while True:
            with suppress(OSError):  # the client has gone, or descriptors are short
                connection, (address, *_) = await loop.sock_accept(listener)
                while not _make_room(peers, loop.time()):  # noqa: ASYNC110
                    await asyncio.sleep(_PAUSE_S)
                peers[connection] = _Peer(address, loop.time())
                handshakes.create_task(shake_hands(connection))
            await asyncio.sleep(_PAUSE_S)


def _make_room(peers: dict[socket.socket, _Peer], now: float) -> bool:
    for closed in [each for each in peers if each.fileno() < 0]:
        del peers[closed]
    if len(peers) < MOST_CONNECTIONS:
        return True
    # Whoever holds the most gives way, so that a stranger's idle connections keep nobody out.
    [(greediest, _)] = Counter(peer.address for peer in peers.values()).most_common(1)
    oldest = next(each for each, peer in peers.items() if peer.address == greediest)
    if now - peers[oldest].since < _GRACE_S:
        return False
    del peers[oldest]
    with suppress(OSError):
        oldest.shutdown(socket.SHUT_RDWR)
    return True
