"""The server's certificate: loading it, taking up a renewed one, and warning of its end."""

import re
import ssl
from datetime import UTC, datetime, timedelta
from pathlib import Path
from typing import NamedTuple, NoReturn

from config.errors import InputError
from controller.control.outcome import Priority
from controller.service.daemon import Daemon
from controller.web.access.lookout import Lookout

_LOOK_EVERY_S = 5.0
_WARNING = timedelta(days=30)
_MOST_BYTES = 100_000
_PEM = re.compile(rb"-----BEGIN CERTIFICATE-----[\w+/=\s]+-----END CERTIFICATE-----")
_VERSION_TAG, _UTC_TIME_TAG = 0xA0, 0x17


class TlsFiles(NamedTuple):
    certificate: Path
    key: Path


class _LoadedCertificate(NamedTuple):
    contents: tuple[bytes, ...]
    context: ssl.SSLContext
    begins: datetime
    ends: datetime


class ServerCertificate:
    """`context` always presents the last usable certificate. `trouble` says why there has been none, if so."""

    def __init__(self, daemon: Daemon, files: TlsFiles) -> None:
        self._daemon, self._files = daemon, files
        self._loaded: _LoadedCertificate | None = None
        self.trouble: str | None = f"{files.certificate} has not been read yet"
        self.context = _new_context()
        self.context.sni_callback = self._present  # it is called whether or not the client names a server
        self.lookout = Lookout("certificate", self._read, self._take, _LOOK_EVERY_S)

    def _present(self, connection: ssl.SSLObject | ssl.SSLSocket, _name: str | None, _context: object) -> None:
        if self._loaded is not None:
            connection.context = self._loaded.context

    def _read(self) -> _LoadedCertificate:
        contents = tuple(map(_contents, self._files))
        if self._loaded is not None and self._loaded.contents == contents:
            return self._loaded
        certificate, key = self._files
        try:
            begins, ends = validity(contents[0])
        except (ValueError, IndexError):
            raise InputError(f"{certificate} holds no certificate in PEM form") from None

        def refuse_passphrase() -> NoReturn:  # OpenSSL would ask at the terminal
            raise InputError(f"{key} has a passphrase, which `openssl pkey` can remove")

        context = _new_context()
        try:
            context.load_cert_chain(certificate, key, refuse_passphrase)
        except ssl.SSLError as error:
            if error.reason in ("KEY_VALUES_MISMATCH", "KEY_TYPE_MISMATCH", "NO_CERTIFICATE_ASSIGNED"):
                raise InputError(f"{key} is not the key of {certificate}") from None
            if b"PRIVATE KEY-----" not in contents[1]:
                raise InputError(f"{key} holds no private key in PEM form") from None
            raise InputError(f"OpenSSL refuses {certificate} or {key}: {error.reason or 'one is damaged'}") from None
        return _LoadedCertificate(contents, context, begins, ends)

    def _take(self, found: _LoadedCertificate | Exception) -> None:
        causes = []
        if not isinstance(found, Exception):
            self._loaded, self.trouble = found, None
        elif self._loaded is None:
            self.trouble = str(found)
        else:
            causes.append(f"{found}, so the certificate that was read before stays in use")
        if self._loaded is not None and (cause := self._out_of_date(self._loaded)):
            causes.append(cause)
        now = self._daemon.clock.monotonic()
        self._daemon.alarms.set("tls-certificate", Priority.MEDIUM, "; ".join(causes) or None, now)

    def _out_of_date(self, loaded: _LoadedCertificate) -> str | None:
        now, name = self._daemon.clock.wall(), f"the certificate {self._files.certificate}"
        if now < loaded.begins:
            return f"{name} is not valid before {loaded.begins:%Y-%m-%d %H:%M} UTC. Check this machine's clock"
        # A short-lived certificate is renewed with a third of its life left, and should raise nothing until then.
        if loaded.ends - now > min(_WARNING, (loaded.ends - loaded.begins) / 4):
            return None
        verb = "expires" if now < loaded.ends else "expired"
        return f"{name} {verb} on {loaded.ends:%Y-%m-%d %H:%M} UTC. Replace its files; no restart is needed"


def validity(pem: bytes) -> tuple[datetime, datetime]:
    """Of the first certificate. `ssl` does not tell, and `cryptography` would stay in the daemon's memory."""
    if (block := _PEM.search(pem)) is None:
        raise ValueError("no certificate")
    der = ssl.PEM_cert_to_DER_cert(block[0].decode())
    signed = _elements(_elements(der)[0][1])[0][1]
    _serial, _algorithm, _issuer, (_, period), *_ = (each for each in _elements(signed) if each[0] != _VERSION_TAG)
    begins, ends = (_time(tag, text.decode()) for tag, text in _elements(period))
    return begins, ends


def _elements(der: bytes) -> list[tuple[int, bytes]]:
    """The tag and the content of each."""
    found, at = [], 0
    while at < len(der):
        tag, length, at = der[at], der[at + 1], at + 2
        if (digits := length - 0x80) > 0:
            length, at = int.from_bytes(der[at : at + digits]), at + digits
        found.append((tag, der[at : at + length]))
        at += length
    return found


def _time(tag: int, text: str) -> datetime:
    century = "" if tag != _UTC_TIME_TAG else "19" if text >= "50" else "20"
    return datetime.strptime(century + text, "%Y%m%d%H%M%SZ").replace(tzinfo=UTC)


def _contents(path: Path) -> bytes:
    try:
        if path.stat().st_size > _MOST_BYTES or not path.is_file():
            raise InputError(f"{path} is not a file of at most {_MOST_BYTES} bytes")
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}") from None


def _new_context() -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.minimum_version = ssl.TLSVersion.TLSv1_2
    context.options |= ssl.OP_NO_RENEGOTIATION
    return context
