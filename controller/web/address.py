"""HOST:PORT, as the command line gives it, and the defaults for serving."""

from ipaddress import ip_address

from config.errors import InputError

DEFAULT_ADDRESS = "127.0.0.1:8080"
DEFAULT_LOGIN_HOURS = 12.0  # the longest usual shift


def parse_address(address: str) -> tuple[str, int]:
    host, _, port = address.rpartition(":")
    if not (host.strip("[]") and port.isascii() and port.isdecimal() and int(port) <= 65535) or "/" in host:
        raise InputError(f"--http {address!r} is not HOST:PORT, as in {DEFAULT_ADDRESS}.")
    return host.strip("[]"), int(port)


def is_loopback(host: str) -> bool:
    try:
        return ip_address(host).is_loopback
    except ValueError:
        return host.lower() == "localhost"


def url_of(host: str, port: int, *, tls: bool = False) -> str:
    return f"{'https' if tls else 'http'}://{f'[{host}]' if ':' in host else host}:{port}"
