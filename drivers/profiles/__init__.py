"""Device profiles: what a model of drive or meter keeps in which register, as TOML data."""

import tomllib
from functools import cache
from importlib.resources import files
from typing import Any, Literal

from config.errors import InputError
from drivers.profiles.schema import DriveProfile, MeterProfile

_Kind = Literal["drive", "meter"]


def drive_profile_names() -> tuple[str, ...]:
    return _names("drive")


def meter_profile_names() -> tuple[str, ...]:
    return _names("meter")


@cache
def drive_profile(name: str) -> DriveProfile:
    return DriveProfile.model_validate(_read("drive", name))


@cache
def meter_profile(name: str) -> MeterProfile:
    return MeterProfile.model_validate(_read("meter", name))


def _names(kind: _Kind) -> tuple[str, ...]:
    entries = (files(__name__) / f"{kind}s").iterdir()
    return tuple(sorted(entry.name.removesuffix(".toml") for entry in entries if entry.name.endswith(".toml")))


def _read(kind: _Kind, name: str) -> dict[str, Any]:
    known = _names(kind)
    if name not in known:
        raise InputError(f"There is no {kind} profile {name!r}. Use one of: {', '.join(known)}.")
    return tomllib.loads((files(__name__) / f"{kind}s" / f"{name}.toml").read_text(encoding="utf-8"))
