"""The example sites. Each is a folder here, holding site.toml, demand.csv and perhaps scenario.toml."""

from pathlib import Path

from config.errors import InputError
from config.mistakes import choose_from, quoted

DEFAULT_EXAMPLE = "bobrovytsia"
_ROOT = Path(__file__).parent


def example_names() -> list[str]:
    return sorted(site.parent.name for site in _ROOT.glob("*/site.toml"))


def example_path(name: str) -> Path:
    """The example's site file."""
    if name not in example_names():
        raise InputError(f"There is no example named {quoted(name)}. {choose_from(name, example_names())}")
    return _ROOT / name / "site.toml"


def example_demand_path(name: str) -> Path:
    return example_path(name).with_name("demand.csv")


def example_scenario_path(name: str) -> Path | None:
    path = example_path(name).with_name("scenario.toml")
    return path if path.exists() else None
