"""Holds parsed TOML against a pydantic model, and words what does not fit for the file's author."""

import os
from collections.abc import Mapping
from datetime import date
from pathlib import Path
from types import NoneType, UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic import BaseModel, ValidationError
from pydantic.fields import FieldInfo
from pydantic_core import ErrorDetails

from config.mistakes import MOST_MISTAKES, Key, Mistake, choose_from, nearest, quoted
from config.redaction import refused_value

_INTEGER_BITS = 64  # all that TOML promises; sums of far longer ones overflow a float
_BOUNDS = {
    "greater_than": "above",
    "greater_than_equal": "of at least",
    "less_than": "below",
    "less_than_equal": "of at most",
}
_KINDS = {
    "float": "a number, without quotes",
    "finite": "a finite number",
    "int": "a whole number, without quotes",
    "bool": "true or false",
    "string": 'text in "quotes"',
    "path": 'a path in "quotes"',
    "date": "a date, as in 2025-12-25",
    "model": "a table, as in { key = value }",
    "dict": "a table, as in { key = value }",
    "list": "a list, as in [first, second]",
    "tuple": "a list, as in [first, second]",
}


class SchemaCheck:
    """One pass over one file. `data` is left without its unknown keys, so that its sound parts can be used."""

    def __init__(self, model: type[BaseModel], data: dict[str, Any]) -> None:
        self.mistakes: list[Mistake] = []
        #: Keys whose values cannot be relied on.
        self.unsound: set[Key] = set()
        self._fields: dict[Key, FieldInfo] = {}
        self.data: dict[str, Any] = self._walk(model, data, ())
        self.result: BaseModel | None = None
        try:
            self.result = model.model_validate(self.data)
        except ValidationError as error:
            self._translate(error.errors(include_url=False))

    def _reject(self, key: Key, problem: str, cure: str) -> None:
        if key not in self.unsound:
            self.unsound.add(key)
            self.mistakes.append(Mistake(key, problem, cure))

    def _walk(self, annotation: Any, value: Any, key: Key) -> Any:
        """Finds unknown keys, and values that pydantic would quietly convert, such as true to 1.0."""
        options = _options(annotation)
        if isinstance(value, dict):
            tables = [kind for kind in options if _is_model(kind) or get_origin(kind) in (dict, Mapping)]
            if len(tables) == 1 and _is_model(tables[0]):
                return self._walk_model(tables[0], value, key)
            if len(tables) == 1:
                return {name: self._walk(get_args(tables[0])[1], item, (*key, name)) for name, item in value.items()}
        elif isinstance(value, list):
            lists = [get_args(kind) for kind in options if get_origin(kind) in (list, tuple)]
            if len(lists) == 1 and len(set(lists[0]) - {...}) == 1:
                return [self._walk(lists[0][0], item, (*key, index)) for index, item in enumerate(value)]
        elif isinstance(value, str) and Path in options and "\0" in value:
            self._reject(key, f"{quoted(value)} is not a path", "Remove the null character.")
        elif isinstance(value, str) and Path in options:
            if min(value, default=" ") < " ":  # as in "models\new.inp"
                problem = f"{quoted(value)} is not a path: between double quotes, a backslash starts an escape"
                self._reject(key, problem, "Write / in place of each backslash, or put the path in 'single quotes'.")
            return value if os.sep == "\\" else value.replace("\\", "/")  # written on Windows
        elif isinstance(value, bool | str):
            scalars = {kind for option in options for kind in _scalar_types(option)}
            if scalars and scalars <= {int, float}:
                self._reject(key, f"{quoted(value)} is not a number", f"Write {_KINDS['float']}.")
        elif isinstance(value, int | float) and options == [date]:
            self._reject(key, f"{quoted(value)} is not a date", f"Write {_KINDS['date']}.")
        elif isinstance(value, int) and float in options and value.bit_length() > _INTEGER_BITS:
            self._reject(key, "has too many digits for a whole number", "Correct it, or write it as in 1e20.")
        return value

    def _walk_model(self, model: type[BaseModel], table: dict[str, Any], key: Key) -> dict[str, Any]:
        fields = {field.alias or name: field for name, field in model.model_fields.items()}
        self._fields.update({(*key, name): field for name, field in fields.items()})
        known = {}
        for name, value in table.items():
            if name in fields:
                known[name] = self._walk(fields[name].annotation, value, (*key, name))
            elif model.model_config.get("extra") != "forbid":
                known[name] = value
            elif len(self.mistakes) <= MOST_MISTAKES:
                meant = nearest(name, fields.keys() - table.keys()) or nearest(name, fields)
                cure = f"Did you mean {quoted(meant)}?" if meant else f"Remove it. Known here: {', '.join(fields)}."
                self._reject((*key, name), "unknown key", cure)
                if meant and meant not in table:
                    self.unsound.add((*key, meant))  # one slip, so it is not also reported as missing
        return known

    def _translate(self, errors: list[ErrorDetails]) -> None:
        located = [(self._locate(error), error) for error in errors]
        outer = {key[:length] for key, _ in located for length in range(len(key))}
        for key, error in located:
            if len(self.mistakes) > MOST_MISTAKES:
                return
            # A table that fits one member of a union badly is not also blamed for being no number.
            other_member = key != error["loc"] and isinstance(error["input"], dict) and error["type"].endswith("_type")
            if other_member and key in outer:
                continue
            # Pydantic leaves rejected items out when it counts a list.
            if error["type"] == "too_short" and len(error["input"]) >= error["ctx"]["min_length"]:
                continue
            self._reject(key, *self._word(key, error))

    def _locate(self, error: ErrorDetails) -> Key:
        """The error's place without the names of union members, which pydantic puts among the keys."""
        key: list[str | int] = []
        value: Any = self.data
        for part in error["loc"]:
            try:
                value = value[part]
            except (LookupError, TypeError):
                continue
            key.append(part)
        return (*key, error["loc"][-1]) if error["type"] == "missing" else tuple(key)

    def _word(self, key: Key, error: ErrorDetails) -> tuple[str, str]:
        kind, context, given = error["type"], error.get("ctx", {}), quoted(refused_value(key, error["input"]))
        field = self._fields.get(key)
        meaning = f" ({field.description})" if field and field.description else ""
        if kind == "missing":
            return "is missing", f"Add it{meaning}."
        if kind == "mistake":  # a validator has worded it
            return context["problem"], context["cure"]
        if kind == "extra_forbidden":
            return "unknown key", "Remove it."
        if kind in _BOUNDS:
            return (
                f"{given} is out of range",
                f"Give a value {_BOUNDS[kind]} {next(iter(context.values())):g}{meaning}.",
            )
        if kind in ("literal_error", "enum"):
            choices = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
            return f"{given} is not allowed", choose_from(str(error["input"]), choices)
        if kind == "string_too_short" and not error["input"]:
            return "is empty", f"Fill it in{meaning}."
        if kind == "too_short":
            return "has too few entries", f"Give at least {context['min_length']}{meaning}."
        if kind == "too_long":
            return "has too many entries", f"Give at most {context['max_length']}{meaning}."
        if kind.startswith("date_"):
            return f"{given} is not a date", f"Write {_KINDS['date']}."
        if expected := _KINDS.get(
            kind.split("_")[0] if kind.endswith(("_type", "_parsing", "_number", "_float")) else ""
        ):
            return f"{given} is of the wrong type", f"Write {expected}{meaning}."
        return error["msg"].removeprefix("Value error, "), f"Correct it{meaning}."


def _options(annotation: Any) -> list[Any]:
    """The members of a union, without None and without constraints."""
    if get_origin(annotation) is Annotated:
        return _options(get_args(annotation)[0])
    if get_origin(annotation) in (Union, UnionType):
        return [option for member in get_args(annotation) for option in _options(member)]
    return [] if annotation is NoneType else [annotation]


def _is_model(annotation: Any) -> bool:
    return isinstance(annotation, type) and issubclass(annotation, BaseModel)


def _scalar_types(annotation: Any) -> list[Any]:
    if get_origin(annotation) is Literal:
        return [type(choice) for choice in get_args(annotation)]
    return [] if _is_model(annotation) else [annotation]
