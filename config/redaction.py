"""Takes the secrets out of what is shown or recorded. A URL may carry one before its host and, on the web, after it."""

import re
from collections.abc import Sequence

HIDDEN = "***"

_LINK_SCHEMES = ("modbus+tcp", "modbus+rtu-tcp", "modbus+rtu", "opc.tcp", "mqtt", "mqtts")
_SERVER_SCHEMES = ("http", "https", "smtp", "smtps", "smtp+starttls")
_HOST = re.compile(r"(?:[\w.-]+|\[[0-9A-Fa-f:.]+\])(?::\d{1,5})?")
# An OPC UA node id names its namespace by a URL, which is no secret.
_START = r"(?<![\w+.-])(?<!nsu=)(?P<scheme>[A-Za-z][\w+.-]{0,30}://|(?i:https?)(?::?[/\\]+|:))"
_URL_IN_VALUE = re.compile(rf"{_START}(?P<rest>.*)", re.DOTALL)
_URL_IN_TEXT = re.compile(rf"{_START}(?P<rest>\S*[^\s\"'),.;:])")
_WITHOUT_SCHEME = re.compile(
    r"\s*(?:(?:[\w-]+\.){2,}[A-Za-z]{2,}|[\w-]+\.(?:com|org|net|io|sh)|\d+(?:\.\d+){3}|localhost)"
    r"(?::\d+)?[/?]\S"  # host/path
    r"|[^\s:@]*:(?! )[^@]*@(?:[A-Za-z\[]|\d+\.\d)"  # user:password@host
    r"|(?:bot)?\d{5,}:[\w-]{8}"  # a Telegram bot's token
)
_TABLES_WITH_SECRETS = ("webhook", "notify")
_SECRET_KEY = re.compile(r"(?<![a-z])ur[li]|token|passw|secret", re.IGNORECASE)
_PLAIN_WORD = re.compile(r"[A-Za-z -]{0,12}")
_LONGEST_ANSWER = 120


def redacted(value: object) -> object:
    """A user's value, with every URL in it cut down to its server."""
    if isinstance(value, dict):
        return {
            redacted(name): HIDDEN if _SECRET_KEY.search(str(name)) and item is not None else redacted(item)
            for name, item in value.items()
        }
    if isinstance(value, list | tuple):
        return [redacted(item) for item in value]
    if not isinstance(value, str):
        return value
    if not (url := _URL_IN_VALUE.search(value)):
        return HIDDEN if _WITHOUT_SCHEME.match(value) else value
    return value[: url.start()] + _server(url)


def redacted_text(text: str) -> str:
    """The same for a sentence, in which a URL ends at a space."""
    return _URL_IN_TEXT.sub(_server, text)


def refused_value(key: Sequence[str | int], value: object) -> object:
    """What may be repeated of a value that does not fit its key. A mangled secret no longer looks like a URL."""
    names = [part for part in key if isinstance(part, str)]
    if isinstance(value, list):
        return [refused_value(key, item) for item in value]
    if isinstance(value, dict):
        return {name: HIDDEN if isinstance(item, str | list | dict) else item for name, item in value.items()}
    if not names or (names[-1] in ("format", "priority") and _PLAIN_WORD.fullmatch(str(value))):
        return value
    in_place_of_a_table = isinstance(value, str) and (names == ["influx"] or (names[0] == "links" and len(names) < 3))
    return HIDDEN if names[0] in _TABLES_WITH_SECRETS or names[-1] == "url" or in_place_of_a_table else value


def may_be_a_secret(line: str) -> bool:
    """Whether a line that is not TOML may be a pasted token or the tail of a URL, so that it has no key to show."""
    head, equals, value = line.strip().partition("=")
    if head.startswith("[") or len(head.split()) != 1:
        return False
    unpaired_quote = value.count('"') == 1 and value.endswith('"') and head == head.rstrip()
    return not equals or unpaired_quote or bool(re.search(r"[/?&%@:]", head))


def redacted_answer(answer: str, secrets: Sequence[str]) -> str:
    """The plain words of a server's answer. It may quote the request, whole, in part or encoded."""
    known = " ".join(secrets).casefold()
    pieces = re.findall(r"[^\W_]{4,}", known) + [secret.casefold() for secret in secrets if secret]
    words: list[str] = []
    for word in answer.split()[:_LONGEST_ANSWER]:
        core = word.strip(".,:;!()\"'").casefold()
        plain = re.fullmatch(r"[a-z_'-]{0,30}|[\d.]{1,5}", core) and not re.search("[a-z][A-Z].*[a-z][A-Z]", word)
        if plain and not any(piece in core for piece in pieces) and not (len(core) > 4 and core in known):
            words.append(word)
        elif words[-1:] != [HIDDEN]:
            words.append(HIDDEN)
    return " ".join(words)[:_LONGEST_ANSWER]


def _server(url: re.Match[str]) -> str:
    scheme, rest = url["scheme"], url["rest"]
    name = scheme.lower().removesuffix("://")
    if name == "modbus+rtu" and rest.startswith("/"):
        return url[0]
    if name in _LINK_SCHEMES:
        return scheme + rest.rpartition("@")[2].partition("?")[0]
    if rest.startswith("HOST"):  # a cure's pattern
        return url[0]
    authority, *after = re.split(r"[/?#]", rest, maxsplit=1)
    host = authority.rpartition("@")[2]
    # With an @ after the first slash, what looks like the host may be the start of a password.
    sure = name in _SERVER_SCHEMES and _HOST.fullmatch(host) and "@" not in "".join(after)
    return scheme + (host if sure else HIDDEN)
