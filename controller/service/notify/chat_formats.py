"""Each service's request for one message. Names and causes stay text: they mention nobody, and carry no markup."""

import re
from collections.abc import Callable
from html import escape
from typing import NamedTuple
from urllib.parse import parse_qs

from config.schema.notification import Webhook
from controller.control.outcome import Priority
from controller.service.notify.alarm_message import AlarmMessage

# In bytes of UTF-8, which are never fewer than the characters however a service counts them.
_TITLE_BYTES = 250
_TEXT_BYTES = 3000  # Telegram and ntfy take 4096, and Teams 28 kB for the whole card
_DISCORD_BYTES = 2000
_SUPPRESS_EMBEDS = 1 << 2
_NTFY_PRIORITIES = {Priority.HIGH: 5, Priority.MEDIUM: 4, Priority.LOW: 3}
_NTFY_USUAL_PRIORITY = 3


class Posting(NamedTuple):
    path: str
    query: str
    body: dict[str, object]


def posting_for(message: AlarmMessage, settings: Webhook, path: str, query: str) -> Posting:
    return _FORMATS[settings.format](message, settings, Posting(path, query, {}))


def clipped(text: str, most_bytes: int) -> str:
    encoded = text.encode()
    return text if len(encoded) <= most_bytes else encoded[: most_bytes - 3].decode(errors="ignore") + "…"


def _chat_text(message: AlarmMessage) -> str:
    # Some services make a mention of any @name. A space of no width parts the two.
    return re.sub(r"@(?=\w)", "@\u200b", f"{clipped(message.title, _TITLE_BYTES)}\n{message.details}")


def _json(message: AlarmMessage, _: Webhook, to: Posting) -> Posting:
    return to._replace(body=message.model_dump(mode="json") | {"text": message.text})


def _slack(message: AlarmMessage, _: Webhook, to: Posting) -> Posting:
    text = clipped(escape(_chat_text(message), quote=False), _TEXT_BYTES)
    return to._replace(body={"text": text, "mrkdwn": False, "unfurl_links": False, "unfurl_media": False})


def _teams(message: AlarmMessage, _: Webhook, to: Posting) -> Posting:
    colour = {"raised": "attention", "cleared": "good", "test": "default"}[message.event]
    runs = [{"text": clipped(message.title, _TITLE_BYTES), "weight": "bolder", "color": colour}]
    runs += [{"text": clipped(line, _TEXT_BYTES)} for line in message.details.split("\n")]
    card = {
        "$schema": "http://adaptivecards.io/schemas/adaptive-card.json",
        "type": "AdaptiveCard",
        "version": "1.2",
        # Unlike a TextBlock, a TextRun is not read as Markdown.
        "body": [{"type": "RichTextBlock", "inlines": [{"type": "TextRun", **run}]} for run in runs],
    }
    attachment = {"contentType": "application/vnd.microsoft.card.adaptive", "contentUrl": None, "content": card}
    return to._replace(body={"type": "message", "attachments": [attachment]})


def _discord(message: AlarmMessage, _: Webhook, to: Posting) -> Posting:
    text = clipped(re.sub(r"[\\*_~`|<>\[\]]", r"\\\g<0>", _chat_text(message)), _DISCORD_BYTES)
    # Unless it is asked to wait, Discord reports success for a message that it then fails to save.
    query = to.query if "wait" in parse_qs(to.query) else f"{to.query}&wait=true".lstrip("&")
    return Posting(to.path, query, {"content": text, "allowed_mentions": {"parse": []}, "flags": _SUPPRESS_EMBEDS})


def _telegram(message: AlarmMessage, settings: Webhook, to: Posting) -> Posting:
    path = to.path.rstrip("/").removesuffix("/sendMessage") + "/sendMessage"
    text = clipped(_chat_text(message), _TEXT_BYTES)
    body = {"chat_id": settings.chat_id, "text": text, "link_preview_options": {"is_disabled": True}}
    return Posting(path, to.query, dict(body))


def _ntfy(message: AlarmMessage, _: Webhook, to: Posting) -> Posting:
    root, _slash, topic = to.path.rstrip("/").rpartition("/")
    body = {
        "topic": topic,
        "title": clipped(message.title, _TITLE_BYTES),
        "message": clipped(message.details, _TEXT_BYTES),
        "priority": _NTFY_PRIORITIES[message.priority] if message.event == "raised" else _NTFY_USUAL_PRIORITY,
        "tags": ["warning" if message.event == "raised" else "white_check_mark"],
    }
    return Posting(f"{root}/", to.query, body)


_FORMATS: dict[str, Callable[[AlarmMessage, Webhook, Posting], Posting]] = {
    "json": _json,
    "slack": _slack,
    "teams": _teams,
    "discord": _discord,
    "telegram": _telegram,
    "ntfy": _ntfy,
}
