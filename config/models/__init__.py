"""Small illustrative EPANET models, one for each classic system of stations, towers and loops."""

from pathlib import Path

from config.errors import InputError
from config.mistakes import choose_from, quoted

_ROOT = Path(__file__).parent


def model_names() -> list[str]:
    return sorted(model.stem for model in _ROOT.glob("*.inp"))


def model_path(name: str) -> Path:
    if name not in model_names():
        raise InputError(f"There is no model named {quoted(name)}. {choose_from(name, model_names())}")
    return _ROOT / f"{name}.inp"


def model_title(name: str) -> str:
    return model_path(name).read_text(encoding="utf-8").splitlines()[1]
