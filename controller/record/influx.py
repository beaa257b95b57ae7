"""The record's items as InfluxDB line protocol, and the server that takes them."""

import json
import re
import ssl
from collections.abc import Mapping, Sequence
from contextlib import closing, suppress
from functools import cached_property
from http.client import HTTPConnection, HTTPSConnection
from math import isfinite
from urllib.parse import quote, urlencode, urlsplit

from pydantic import SecretStr

from config.schema.recording import Influx

_TIMEOUT_S = 20.0
_MOST_READ_BYTES = 1_000_000
_REFUSING = (400, 413, 422)  # the same lines would be refused again
_LONGEST_REASON = 200
# "points beyond retention policy", "dropped 4 points outside retention policy" or "outside of the retention period".
# Other refusals name the policy too, as in "for retention policy: autogen".
_TOO_OLD = re.compile(r"(?<!dropped 0 points )(?:beyond|outside|older than) (?:[\w']+ ){0,3}retention", re.IGNORECASE)
_DROPPED = re.compile(r"dropped[ =](\d{1,9})")
_CURES = {
    **dict.fromkeys((301, 302, 307, 308), "give url as the address to which it redirects"),
    401: "check FREEHEAD_INFLUX_TOKEN",
    403: "check that the token may write to the bucket",
    404: "check url, org and bucket; InfluxDB before 1.8 has no /api/v2/write",
}
# Line protocol has no line break, and servers disagree on a backslash in a name. A % that would look encoded is
# encoded too, so that two names never become one.
_UNSAFE_IN_TEXT = r"[\x00-\x1f\x7f]|%(?=[0-9A-Fa-f]{2})"
_UNSAFE_IN_NAME = rf"\\|{_UNSAFE_IN_TEXT}"


class NotTakenError(Exception):
    """The server is away, or will not take anything for now."""


class LinesRejectedError(NotTakenError):
    """The server objects to these lines."""


class LinesTooOldError(LinesRejectedError):
    """Some of these lines are beyond the server's retention: `count` of them, if it says."""

    def __init__(self, reason: str, count: int | None) -> None:
        super().__init__(reason)
        self.count = count


def to_line(measurement: str, tags: Mapping[str, str], fields: Mapping[str, object], time_ms: int) -> str | None:
    """None if no field has a value. Every number is written as a float, so 0 and 0.5 never clash."""
    written = [f"{_name(key)}={text}" for key, value in fields.items() if (text := _value(value)) is not None]
    if not written:
        return None
    series = [measurement, *(f"{_name(key)}={_name(value)}" for key, value in sorted(tags.items()) if value)]
    return f"{','.join(series)} {','.join(written)} {time_ms}"


def _name(text: str) -> str:
    return re.sub(r"[ ,=]", r"\\\g<0>", _percent_encoded(text, _UNSAFE_IN_NAME))


def _value(value: object) -> str | None:
    if isinstance(value, str):
        return '"' + re.sub(r'["\\]', r"\\\g<0>", _percent_encoded(value, _UNSAFE_IN_TEXT)) + '"'
    return repr(float(value)) if isinstance(value, int | float) and isfinite(value) else None


def _percent_encoded(text: str, unsafe: str) -> str:
    return re.sub(unsafe, lambda found: quote(found[0]), text)


class InfluxServer:
    """Each write is one request, which is never repeated unasked. No error's text holds the token.

    It is one POST, for which InfluxDB's own client would take 13 MB of the daemon's memory.
    """

    def __init__(self, settings: Influx, token: SecretStr | None) -> None:
        self._url = url = urlsplit(settings.url)
        query = urlencode({"org": settings.org, "bucket": settings.bucket, "precision": "ms"}, quote_via=quote)
        self._target = f"{quote(url.path.rstrip('/'), safe='/%')}/api/v2/write?{query}"
        self._token = token.get_secret_value().strip() if token else ""
        self._headers = {"Content-Type": "text/plain; charset=utf-8", "User-Agent": "Freehead"}
        if self._token:
            self._headers["Authorization"] = f"Token {self._token}"

    def write(self, lines: Sequence[str]) -> None:
        try:
            status, message = self._post("\n".join(lines).encode(errors="replace"))
        except ssl.SSLError:
            raise NotTakenError("no secure connection: check the url and the server's certificate") from None
        except Exception as error:  # its text may quote the request's headers
            raise NotTakenError(f"no answer from the server ({type(error).__name__})") from None
        if status in _REFUSING:
            raise self._refusal(status, message)
        if not 200 <= status < 300:
            cure = f": {_CURES[status]}" if status in _CURES else ""
            raise NotTakenError(f"the server answers {status}{cure}")

    @cached_property
    def _tls(self) -> ssl.SSLContext:
        return ssl.create_default_context()

    def _post(self, body: bytes) -> tuple[int, str]:
        """The answer's status, and the server's words."""
        connection = (
            HTTPSConnection(self._url.netloc, timeout=_TIMEOUT_S, context=self._tls)
            if self._url.scheme == "https"
            else HTTPConnection(self._url.netloc, timeout=_TIMEOUT_S)
        )
        with closing(connection):
            connection.connect()
            with suppress(ConnectionError, ssl.SSLEOFError):  # a server may refuse, and hang up, before it has read all
                connection.request("POST", self._target, body, self._headers)
            with connection.getresponse() as answer:
                text = answer.read(_MOST_READ_BYTES).decode(errors="replace")
        with suppress(ValueError, LookupError, TypeError, RecursionError):
            text = str(json.loads(text)["message"])
        return answer.status, text or answer.getheader("X-Influxdb-Error") or answer.reason

    def _refusal(self, status: int, text: str) -> LinesRejectedError:
        if self._token:
            text = text.replace(self._token, "***")
        reason = f"the server answers {status}: {' '.join(text.split())[:_LONGEST_REASON]}"
        if not _TOO_OLD.search(text):
            return LinesRejectedError(reason)
        dropped = _DROPPED.search(text)
        return LinesTooOldError(reason, int(dropped[1]) if dropped else None)
