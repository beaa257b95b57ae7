"""One try at delivering one message. It waits for the network, and tells nothing of the URL."""

import json
import ssl
import time
from base64 import b64encode
from contextlib import closing, suppress
from email.utils import mktime_tz, parsedate_tz
from functools import cache
from http.client import HTTPConnection, HTTPException, HTTPSConnection, responses
from string import punctuation
from typing import Any
from urllib.parse import quote

from config.destinations import Destination, UnusableDestinationError
from config.redaction import HIDDEN, redacted_answer
from config.units import SECONDS_PER_HOUR
from controller.service.notify.alarm_message import TIMEOUT_S, AlarmMessage, Receipt
from controller.service.notify.chat_formats import posting_for

_REJECTING = (400, 413, 422)
_MOST_READ_BYTES = 16_384
_LONGEST_RETRY_AFTER_S = SECONDS_PER_HOUR


def deliver(destination: Destination, message: AlarmMessage) -> Receipt:
    try:
        if destination.settings.format != "email":
            return _post(destination, message)
        from controller.service.notify.mail import send_mail

        return send_mail(destination, message, _tls)
    except UnusableDestinationError as error:
        return Receipt("refused", str(error))
    except ssl.SSLCertVerificationError as error:
        return Receipt("refused", f"its certificate is not trusted: {redacted_answer(error.verify_message, [])}")
    except ssl.SSLError as error:
        return Receipt("unanswered", f"no secure connection: {error.reason or type(error).__name__}")
    except TimeoutError:
        return Receipt("unanswered", f"no answer within {TIMEOUT_S:g} s")
    except Exception as error:  # its text may quote the URL or the token
        cause = error.strerror if isinstance(error, OSError) else None
        return Receipt("unanswered", f"no answer: {cause or type(error).__name__}")


@cache
def _tls() -> ssl.SSLContext:
    return ssl.create_default_context()


def _post(destination: Destination, message: AlarmMessage) -> Receipt:
    url, settings = destination.url(), destination.settings
    path, query, body = posting_for(message, settings, url.path or "/", url.query)
    headers = {"Content-Type": "application/json", "User-Agent": "Freehead"}
    if token := destination.token():
        headers["Authorization"] = f"Bearer {token}"
    elif login := destination.login():
        headers["Authorization"] = f"Basic {b64encode(':'.join(login).encode()).decode()}"
    host = url.netloc.rpartition("@")[2]
    connection = (
        HTTPSConnection(host, timeout=TIMEOUT_S, context=_tls())
        if url.scheme == "https"
        else HTTPConnection(host, timeout=TIMEOUT_S)
    )
    with closing(connection):
        target = quote(path + (query and f"?{query}"), safe=punctuation)
        connection.request("POST", target, json.dumps(body, ensure_ascii=settings.format == "json").encode(), headers)
        with connection.getresponse() as response:
            status, text = response.status, ""
            taken = 200 <= status < 300
            if not taken or settings.format == "telegram":
                with suppress(OSError, HTTPException):  # the status is answer enough
                    text = response.read(_MOST_READ_BYTES).decode(errors="replace")
    answer, said = f"HTTP {status} {responses.get(status, '')}".rstrip(), _as_object(text)
    if taken and said.get("ok") is not False:
        return Receipt("taken", answer)
    reason = said.get("description") or said.get("message") or said.get("error") or ("" if said else text)
    reason = reason.get("message", "") if isinstance(reason, dict) else reason
    secrets = [*destination.secrets(), headers.get("Authorization", "")]
    if (words := redacted_answer(str(reason), secrets)) not in ("", HIDDEN) and not text.lstrip().startswith("<"):
        answer += f": {words}"
    wait_s = _retry_after_s(response.getheader("Retry-After", ""), said)
    return Receipt("rejected" if status in _REJECTING else "refused", answer, wait_s)


def _as_object(text: str) -> dict[str, Any]:
    with suppress(ValueError, RecursionError):
        if isinstance(said := json.loads(text), dict):
            return said
    return {}


def _retry_after_s(header: str, said: dict[str, Any]) -> float:
    """The header gives seconds or a date. Discord and Telegram give seconds in the body."""
    parameters = said.get("parameters")
    given = [header, (parameters if isinstance(parameters, dict) else said).get("retry_after", 0)]
    with suppress(ValueError, OverflowError):
        if date := parsedate_tz(header):
            given.append(mktime_tz(date) - time.time())
    longest_s = 0.0
    for seconds in given:
        with suppress(TypeError, ValueError, OverflowError):
            longest_s = max(longest_s, float(seconds))
    return min(longest_s, _LONGEST_RETRY_AFTER_S)
