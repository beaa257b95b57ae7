"""The record's items as InfluxDB line protocol, and the server that takes them."""

import re
from collections.abc import Mapping, Sequence
from math import isfinite
from urllib.parse import quote

from pydantic import SecretStr

from config.schema.recording import Influx

_TIMEOUT_MS = 20_000
_REFUSING = (400, 413, 422)  # the same lines would be refused again
_LONGEST_REASON = 200
# "points beyond retention policy", "dropped 4 points outside retention policy" or "outside of the retention period".
# Other refusals name the policy too, as in "for retention policy: autogen".
_TOO_OLD = re.compile(r"(?<!dropped 0 points )(?:beyond|outside|older than) (?:[\w']+ ){0,3}retention", re.IGNORECASE)
_DROPPED = re.compile(r"dropped[ =](\d{1,9})")
_CURES = {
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
    """Each write is one request, which is never repeated unasked. No error's text holds the token."""

    def __init__(self, settings: Influx, token: SecretStr | None) -> None:
        from influxdb_client.client.influxdb_client import InfluxDBClient
        from influxdb_client.client.write_api import SYNCHRONOUS

        self._bucket = settings.bucket
        self._token = token.get_secret_value().strip() if token else ""
        self._client = InfluxDBClient(settings.url.rstrip("/"), self._token, org=settings.org, timeout=_TIMEOUT_MS)
        self._writer = self._client.write_api(SYNCHRONOUS)

    def write(self, lines: Sequence[str]) -> None:
        from influxdb_client.rest import ApiException

        body = "\n".join(lines).encode(errors="replace")
        try:
            self._writer.write(self._bucket, record=body, write_precision="ms")  # type: ignore[arg-type]
        except ApiException as error:
            if error.status in _REFUSING:
                raise self._refusal(error.status, error.message) from None
            if not error.status:  # the client's way of reporting a TLS error
                raise NotTakenError("no secure connection: check the url and the server's certificate") from None
            cure = f": {_CURES[error.status]}" if error.status in _CURES else ""
            raise NotTakenError(f"the server answers {error.status}{cure}") from None
        except Exception as error:  # its text may quote the request's headers
            raise NotTakenError(f"no answer from the server ({type(error).__name__})") from None

    def close(self) -> None:
        self._client.close()  # type: ignore[no-untyped-call]

    def _refusal(self, status: int, message: object) -> LinesRejectedError:
        text = message.decode(errors="replace") if isinstance(message, bytes) else str(message)
        if self._token:
            text = text.replace(self._token, "***")
        reason = f"the server answers {status}: {' '.join(text.split())[:_LONGEST_REASON]}"
        if not _TOO_OLD.search(text):
            return LinesRejectedError(reason)
        dropped = _DROPPED.search(text)
        return LinesTooOldError(reason, int(dropped[1]) if dropped else None)
