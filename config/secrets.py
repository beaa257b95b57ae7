"""Secrets, which come from the environment and never from the site file."""

import os
import re

from pydantic import SecretStr
from pydantic_settings import BaseSettings, SettingsConfigDict


class Secrets(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="FREEHEAD_", env_ignore_empty=True)

    influx_token: SecretStr | None = None
    api_token: SecretStr | None = None


def variable_for(*names: str) -> str:
    """The names in capitals, with _ for all but letters and digits."""
    return re.sub(r"\W", "_", "_".join(["FREEHEAD", *names])).upper()


def secret_in(variable: str) -> str:
    """Empty if it is not set. As with `Secrets`, the case of its name does not matter."""
    return next((value for name, value in os.environ.items() if name.upper() == variable and value), "")


def password_variable(link_name: str) -> str:
    return variable_for("link", link_name, "password")


def link_password(link_name: str) -> SecretStr | None:
    return SecretStr(secret_in(password_variable(link_name))) or None
