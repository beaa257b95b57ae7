"""What the code in hand offers to outside programs. It is asked the same way when frozen and when tested."""

import inspect
import json
import re
from importlib import import_module

from prometheus_client.parser import text_string_to_metric_families
from typer.main import get_command
from typer.testing import CliRunner

from controller.cli.main import app as freehead
from simulators.cli import app as freehead_sim

APPS = {"freehead": freehead, "freehead-sim": freehead_sim}

_BY_NAME = {
    "stations",
    "pumps",
    "points",
    "towers",
    "zones",
    "hz",
    "starts",
    "nodes",
    "links",
    "tanks",
    "feeders",
    "supply",
}
_KINDS = {bool: "boolean", int: "number", float: "number", str: "string", list: "array", dict: "object"}


def run(line):
    """In this process, since starting Python takes longer than most commands."""
    program, *arguments = line.split()
    result = CliRunner().invoke(APPS[program], arguments)
    if result.exception and not result.stdout:
        raise result.exception
    return result.stdout


def answer(line):
    return json.loads(run(f"{line} --json"))


def json_keys(value, path="", by_name=False):
    """The kind of value at each path, or None where only null was seen. A user's own names become NAME."""
    found = {path: _KINDS.get(type(value))} if path else {}
    children = []
    if isinstance(value, list):
        # Whether there are notes and warnings to give is not part of the surface.
        children = [json_keys(item, f"{path}[]") for item in value if not isinstance(item, str)]
    elif isinstance(value, dict):
        children = [
            json_keys(item, f"{path}.{'NAME' if by_name else key}".lstrip("."), key in _BY_NAME and not by_name)
            for key, item in value.items()
        ]
    for child in children:
        found |= {place: kind or found.get(place) for place, kind in child.items()}
    return found


def commands():
    """Each command's arguments in order, and its flags, with what each takes."""
    found = {}

    def walk(name, command):
        arguments = [each for each in command.params if each.param_type_name == "argument"]
        options = [each for each in command.params if each not in arguments]
        found[name] = {
            "arguments": len(arguments),
            "required": sum(each.required for each in command.params),
            "flags": {flag: _takes(each) for each in options for flag in (*each.opts, *each.secondary_opts)},
            "choices": _choices(run(f"{name} --help")),
        }
        for word, subcommand in getattr(command, "commands", {}).items():
            walk(f"{name} {word}", subcommand)

    for name, app in APPS.items():
        walk(name, get_command(app))
    return found


def _choices(help_text):
    listed = re.findall(r"(--[\w-]+) [\[<]([^\s\]>]+\|[^\s\]>]+)[\]>]", help_text)
    return [f"{flag} {choice}" for flag, choices in listed for choice in choices.split("|")]


def _takes(option):
    if option.is_flag:
        return "nothing"
    return f"{option.nargs} value{'s' * (option.nargs > 1)}{', repeatable' * option.multiple}"


def routes(openapi):
    """From the schema, which also has the keys that are null or empty just now."""

    def keys(schema, path=""):
        if "$ref" in schema:
            schema = openapi["components"]["schemas"][schema["$ref"].rpartition("/")[2]]
        kind = schema.get("type", "null").replace("integer", "number")
        found = {path.lstrip("."): kind} if path and kind != "null" else {}
        parts = [(each, path) for each in schema.get("anyOf", ())]
        parts += [(each, f"{path}.{key}") for key, each in schema.get("properties", {}).items()]
        for key, suffix in (("items", "[]"), ("additionalProperties", ".NAME")):
            if isinstance(schema.get(key), dict):
                parts.append((schema[key], path + suffix))
        for part in parts:
            found |= keys(*part)
        return found

    def body(message):
        return keys(message.get("content", {}).get("application/json", {}).get("schema", {}))

    return {
        f"{method.upper()} {path}": {
            "query": {each["name"]: keys(each["schema"], "x")["x"] for each in operation.get("parameters", ())},
            "takes": body(operation.get("requestBody", {})),
            "gives": body(operation["responses"]["200"]),
        }
        for path, methods in openapi["paths"].items()
        for method, operation in methods.items()
    }


def metrics(text):
    """The name, type and labels of each sample."""
    return {
        " ".join([sample.name, family.type, *sorted(sample.labels)])
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }


def imported(dotted_name):
    module, _, name = dotted_name.rpartition(".")
    return getattr(import_module(module), name)


def parameters(dotted_name):
    """In order, with * before those that must be named and = after those that have a default."""
    thing = imported(dotted_name)
    if issubclass(thing if isinstance(thing, type) else object, Exception):
        return []
    return [
        "*" * (each.kind is each.KEYWORD_ONLY) + each.name + "=" * (each.default is not each.empty)
        for each in inspect.signature(thing).parameters.values()
    ]
