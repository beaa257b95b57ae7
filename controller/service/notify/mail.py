"""An alarm as an e-mail, and handing it to a mail server."""

import smtplib
import socket
from collections.abc import Callable
from contextlib import closing, suppress
from datetime import datetime
from email.message import EmailMessage
from email.utils import format_datetime
from ipaddress import ip_address
from ssl import SSLContext

from config.destinations import Destination, UnusableDestinationError
from config.redaction import redacted_answer
from controller.service.notify.alarm_message import TIMEOUT_S, AlarmMessage, Receipt
from controller.service.notify.chat_formats import clipped

_PORTS = {"smtp": 25, "smtp+starttls": 587, "smtps": 465}
_SUBJECT_BYTES = 250
_FIRST_PERMANENT_CODE = 500


def send_mail(destination: Destination, message: AlarmMessage, tls: Callable[[], SSLContext]) -> Receipt:
    def worded(code: int, text: bytes | str) -> str:
        said = text.decode(errors="replace") if isinstance(text, bytes) else text
        return f"SMTP {code} {redacted_answer(said, destination.secrets())}".rstrip()

    sender, to = destination.settings.sender or "", destination.settings.to or ()
    try:
        with closing(_connect(destination, tls)) as server:
            _log_in(server, destination, tls)
            refused = server.send_message(_letter(message, sender, to), sender, to)
            with suppress(OSError):  # the message is taken, and must not be sent again
                server.quit()
    except smtplib.SMTPRecipientsRefused as error:
        return Receipt("refused", f"no recipient is accepted: {worded(*next(iter(error.recipients.values())))}")
    except smtplib.SMTPResponseException as error:
        for_good = isinstance(error, smtplib.SMTPDataError) and error.smtp_code >= _FIRST_PERMANENT_CODE
        return Receipt("rejected" if for_good else "refused", worded(error.smtp_code, error.smtp_error))
    if refused:
        return Receipt("partly", f"not accepted for {', '.join(refused)}: {worded(*next(iter(refused.values())))}")
    return Receipt("taken", "SMTP 250")


def _connect(destination: Destination, tls: Callable[[], SSLContext]) -> smtplib.SMTP:
    url = destination.url()
    # Left to itself, smtplib asks the DNS for this machine's name, which can take long.
    host, port, own_name = url.hostname or "", url.port or _PORTS[url.scheme], socket.gethostname()
    if url.scheme == "smtps":
        return smtplib.SMTP_SSL(host, port, own_name, timeout=TIMEOUT_S, context=tls())
    return smtplib.SMTP(host, port, own_name, timeout=TIMEOUT_S)


def _log_in(server: smtplib.SMTP, destination: Destination, tls: Callable[[], SSLContext]) -> None:
    """No password leaves this machine unencrypted."""
    url, login = destination.url(), destination.login()
    server.ehlo_or_helo_if_needed()
    if url.scheme == "smtp+starttls" or (url.scheme == "smtp" and login):
        if server.has_extn("starttls"):
            server.starttls(context=tls())
            server.ehlo()
        elif url.scheme != "smtp" or not _is_this_machine(url.hostname or ""):
            raise UnusableDestinationError("the server does not offer STARTTLS, so nothing was sent")
    if login and not server.has_extn("auth"):
        raise UnusableDestinationError("the server takes no login: remove the username")
    if login and not "".join(login).isascii():
        raise UnusableDestinationError("the username and the password must be ASCII")
    if login:
        server.login(*login)


def _is_this_machine(host: str) -> bool:
    with suppress(ValueError):
        return ip_address(host).is_loopback
    return host == "localhost"


def _letter(message: AlarmMessage, sender: str, to: tuple[str, ...]) -> EmailMessage:
    letter = EmailMessage()
    letter["From"], letter["To"] = sender, ", ".join(to)
    # "=?" would begin an encoded word, which can hold a line break.
    letter["Subject"] = clipped(message.title.replace("=?", "= ?"), _SUBJECT_BYTES)
    letter["Date"] = format_datetime(datetime.fromisoformat(message.time))
    letter["Message-ID"] = f"<{message.id}@{sender.partition('@')[2]}>"
    letter["Auto-Submitted"] = "auto-generated"
    letter.set_content(f"{message.title}\n{message.details}\n", cte="quoted-printable")
    return letter
