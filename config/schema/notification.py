"""The site file's settings for telling others about alarms."""

import re
from typing import Literal, Self

from pydantic import Field, ValidationInfo, field_validator, model_validator
from pydantic_core import PydanticCustomError

from config.schema.wiring import Section

MessageFormat = Literal["json", "slack", "teams", "discord", "telegram", "ntfy", "email"]

_ADDRESS = re.compile(r"[A-Za-z0-9_%+'-]+(\.[A-Za-z0-9_%+'-]+)*@[A-Za-z0-9-]+(\.[A-Za-z0-9-]+)*")
_OWN_KEYS = {"chat_id": "telegram", "sender": "email", "to": "email", "username": "email"}


def url_cure(url: str, message_format: str) -> str | None:
    """None if the URL has the form that the format needs. The cure never repeats it."""
    if message_format == "email":
        form = 'Write smtp://HOST:PORT, smtp+starttls://HOST:PORT or smtps://HOST:PORT, as format is "email".'
        return None if re.fullmatch(r"smtp(s|\+starttls)?://\S+", url) else form
    if url.startswith("smtp"):
        return 'For a mail server, add format = "email".'
    return None if re.fullmatch(r"https?://\S+", url) else "Write https://HOST/PATH or http://HOST/PATH, with no space."


def _mistake(problem: str, cure: str) -> PydanticCustomError:
    return PydanticCustomError("mistake", "{problem}", {"problem": problem, "cure": cure})


class Webhook(Section):
    """A destination for alarms: `[webhook]`, or one of `[notify.NAME]`."""

    format: MessageFormat = Field("json", description="The service that takes the messages")
    url: str | None = Field(None, description="Where alarms are sent; without it, the environment says")
    priority: Literal["high", "medium", "low"] = Field("medium", description="The lowest priority that is sent")
    chat_id: int | str | None = Field(None, description="Telegram: the chat's number, or a channel's @name")
    sender: str | None = Field(None, description="E-mail: the address that messages come from")
    to: tuple[str, ...] | None = Field(None, min_length=1, description="E-mail: the addresses that they go to")
    username: str | None = Field(None, min_length=1, description="E-mail: the user; the password is in the environment")

    @field_validator("url")
    @classmethod
    def _fits_the_format(cls, url: str | None, info: ValidationInfo) -> str | None:
        if url is not None and "format" in info.data:
            if cure := url_cure(url, info.data["format"]):
                raise _mistake("is not a URL for this format", cure)
            if re.match(r"[^/]*//([^/?#]*|[^/?#:\[]*:(?!\d+/).*)@", url):
                raise _mistake("holds a user or a password", "Remove this key, and give the URL in the environment.")
        return url

    @field_validator("to", mode="before")
    @classmethod
    def _one_or_several(cls, to: object) -> object:
        return [to] if isinstance(to, str) else to

    @field_validator("sender", "to")
    @classmethod
    def _are_addresses(cls, given: str | tuple[str, ...] | None) -> str | tuple[str, ...] | None:
        if not all(map(_ADDRESS.fullmatch, [given] if isinstance(given, str) else given or ())):
            cure = 'Write the address alone, as in "duty@example.org", and several for to as a list.'
            raise _mistake("is not an e-mail address", cure)
        return given

    @model_validator(mode="after")
    def _has_its_formats_keys(self) -> Self:
        for key, owner in _OWN_KEYS.items():
            given = getattr(self, key) not in (None, "")
            if given and owner != self.format:
                raise _mistake(f"has {key}, which its format does not use", f'Remove it, or write format = "{owner}".')
            if not given and owner == self.format and key != "username":
                raise _mistake(f"lacks {key}", f"Add it ({type(self).model_fields[key].description}).")
        return self
