"""Secrets, which come from the environment and never from the site file."""

import re

from pydantic import Field, SecretStr, create_model
from pydantic_settings import BaseSettings, SettingsConfigDict


class Secrets(BaseSettings):
    model_config = SettingsConfigDict(env_prefix="FREEHEAD_", env_ignore_empty=True)

    influx_token: SecretStr | None = None
    api_token: SecretStr | None = None
    webhook_token: SecretStr | None = None


def password_variable(link_name: str) -> str:
    """The link's name in capitals, with _ for all but letters and digits."""
    name = re.sub(r"\W", "_", link_name).upper()
    return f"FREEHEAD_LINK_{name}_PASSWORD"


def link_password(link_name: str) -> SecretStr | None:
    field = Field(None, validation_alias=password_variable(link_name))
    settings = create_model("LinkSecrets", __base__=BaseSettings, password=(SecretStr | None, field))
    password: SecretStr | None = dict(settings())["password"]
    return password or None
