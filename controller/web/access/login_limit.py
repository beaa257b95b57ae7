"""The limit on failed logins. It treats names that exist and names that do not alike."""

from contextlib import suppress
from ipaddress import IPv6Address, IPv6Network

WINDOW_S = 300.0
MOST_FOR_NAME_AT_ADDRESS = 5
MOST_FOR_ADDRESS = 20
MOST_FOR_NAME = 20
_FAMILIAR_KEPT = 2000
_THIS_MACHINE = ("127.0.0.1", "::/64")

_Key = tuple[str | None, str | None]  # a name and an address; None stands for any


def network_of(address: str) -> str:
    """One IPv6 machine can use any address of its /64."""
    with suppress(ValueError):
        parsed = IPv6Address(address)
        return str(parsed.ipv4_mapped or IPv6Network((int(parsed), 64), strict=False))
    return address


class LoginLimit:
    """Only a password that was checked counts as a failure, so the speed of hashing bounds what is kept."""

    def __init__(self) -> None:
        self._failures: dict[_Key, tuple[float, ...]] = {}  # the longest untouched first
        self._familiar: dict[_Key, None] = {}

    def is_familiar(self, name: str, address: str) -> bool:
        return (name, network_of(address)) in self._familiar

    def wait_s(self, name: str, address: str, now: float) -> float:
        """Zero if a password may be tried."""
        network = network_of(address)
        limits: dict[_Key, int] = {(name, network): MOST_FOR_NAME_AT_ADDRESS}
        # Strangers elsewhere must not keep an operator from the usual desk, nor from the machine itself.
        if not self.is_familiar(name, address):
            limits[None, network] = MOST_FOR_ADDRESS
            if network not in _THIS_MACHINE:
                limits[name, None] = MOST_FOR_NAME
        since = [times[-most] for key, most in limits.items() if len(times := self._failures.get(key, ())) >= most]
        return max([0.0, *(each + WINDOW_S - now for each in since)])

    def failed(self, name: str, address: str, now: float) -> None:
        network = network_of(address)
        for key in ((name, network), (None, network), (name, None)):
            self._failures[key] = (*self._failures.pop(key, ()), now)[-max(MOST_FOR_ADDRESS, MOST_FOR_NAME) :]
        while self._failures[oldest := next(iter(self._failures))][-1] < now - WINDOW_S:
            del self._failures[oldest]

    def succeeded(self, name: str, address: str) -> None:
        key = name, network_of(address)
        self._failures.pop(key, None)
        self._familiar.pop(key, None)
        self._familiar[key] = None
        if len(self._familiar) > _FAMILIAR_KEPT:
            del self._familiar[next(iter(self._familiar))]

    def forgive(self, name: str) -> None:
        self._failures = {key: times for key, times in self._failures.items() if key[0] != name}
