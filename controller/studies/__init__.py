"""Design studies: calculations to make before buying anything.

Each study is imported when it is first asked for, so that none waits for another's libraries.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from controller.studies.mains import MainsResult, study_mains
    from controller.studies.mains_case import MainsCase

__all__ = ["MainsCase", "MainsResult", "study_mains"]


def __getattr__(name: str) -> object:
    if name in __all__:
        study = next(study for study in ("building", "mains", "vfd") if study in name.lower())
        return getattr(import_module(f"{__name__}.{study}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
