"""Where a site's alarms go: each destination's settings, completed from the environment."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from urllib.parse import SplitResult, unquote, urlsplit

from config.mistakes import Key, Mistake, dotted
from config.redaction import redacted
from config.schema.notification import Webhook, url_cure
from config.secrets import secret_in, variable_for


class UnusableDestinationError(Exception):
    """Its text holds no secret."""


@dataclass(frozen=True, repr=False)
class Destination:
    key: Key
    settings: Webhook

    @property
    def name(self) -> str:
        return dotted(self.key)

    def variable(self, suffix: str) -> str:
        return variable_for(*(str(redacted(name)) for name in self.key), suffix)

    def url(self) -> SplitResult:
        """Raises UnusableDestinationError."""
        source = "url" if self.settings.url else self.variable("URL")
        if not (url := self._url()):
            raise UnusableDestinationError(f"it has no url, and {source} is not set")
        if cure := url_cure(url, self.settings.format):
            raise UnusableDestinationError(f"{source} is not a URL for this format. {cure.removesuffix('.')}")
        try:
            parts = urlsplit(url)
            sound = parts.port != 0 and (parts.hostname or "").encode("idna")
        except ValueError:
            sound = False
        if not sound:
            raise UnusableDestinationError(f"the host or the port in {source} is malformed")
        if self.settings.format == "ntfy" and not parts.path.strip("/"):
            raise UnusableDestinationError(f"{source} does not end with the topic")
        return parts

    def token(self) -> str:
        token = secret_in(self.variable("TOKEN")).strip()
        if not (token.isascii() and token.isprintable()):
            raise UnusableDestinationError(f"{self.variable('TOKEN')} has a character that no token can have")
        return token

    def login(self) -> tuple[str, str] | None:
        """The user and the password."""
        url = self.url()
        user = self.settings.username or unquote(url.username or "")
        password = unquote(url.password or "") or secret_in(self.variable("PASSWORD"))
        if self.settings.username and not password:
            raise UnusableDestinationError(f"it has a username, but {self.variable('PASSWORD')} is not set")
        return (user, password) if user or url.password else None

    def secrets(self) -> list[str]:
        url = self.url()
        return [url.path.strip("/"), unquote(url.path).strip("/"), url.query, self.token(), *(self.login() or ())]

    def fault(self) -> str | None:
        """Why nothing can be sent to it, as far as that is known without trying."""
        try:
            self.secrets()
        except UnusableDestinationError as error:
            return str(error)
        return None

    def _url(self) -> str:
        return self.settings.url or secret_in(self.variable("URL")).strip()


def destinations_of(webhook: Webhook | None, notify: Mapping[str, Webhook | None]) -> list[Destination]:
    tables: dict[Key, Webhook | None] = {("webhook",): webhook}
    tables |= {("notify", name): settings for name, settings in notify.items()}
    return [Destination(key, settings) for key, settings in tables.items() if settings is not None]


def destination_warnings(destinations: list[Destination]) -> Iterator[Mistake]:
    """No more than warnings, since the daemon's environment may not be this one."""
    owners: dict[str, Destination] = {}
    for destination in destinations:
        if fault := destination.fault():
            yield Mistake(destination.key, fault, "See to that where the daemon runs, or no alarm will be sent there.")
        if (first := owners.setdefault(destination.variable("URL"), destination)) is not destination:
            yield Mistake(destination.key, f"has the same environment variables as {first.name}", "Rename one of them.")
