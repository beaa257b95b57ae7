"""Writes settings as TOML, without comments. TOML has no null, so a key whose value is None is left out."""

import json
import re
from collections.abc import Iterator, Mapping


def as_toml(settings: Mapping[str, object]) -> str:
    return "\n".join(_lines(settings, ())) + "\n"


def as_toml_value(value: object) -> str:
    if isinstance(value, dict):
        return f"{{ {', '.join(_pair(name, each) for name, each in value.items() if each is not None)} }}"
    if isinstance(value, list):
        return f"[{', '.join(map(as_toml_value, value))}]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", r"\u007f")  # JSON leaves that one bare


def _lines(table: Mapping[str, object], key: tuple[str, ...]) -> Iterator[str]:
    pairs = [_pair(name, each) for name, each in table.items() if each is not None and not isinstance(each, dict)]
    inner = {name: each for name, each in table.items() if isinstance(each, dict)}
    if key and (pairs or not inner):
        yield f"\n[{'.'.join(map(_name, key))}]"
    yield from pairs
    for name, each in inner.items():
        yield from _lines(each, (*key, name))


def _pair(name: str, value: object) -> str:
    return f"{_name(name)} = {as_toml_value(value)}"


def _name(name: str) -> str:
    return name if re.fullmatch(r"[A-Za-z0-9_-]+", name) else as_toml_value(name)
