"""The example cases of the design studies: one commented file for each."""

from pathlib import Path


def example_cases() -> dict[str, Path]:
    """By the name of the study that reads it."""
    return {case.stem: case for case in sorted(Path(__file__).parent.glob("*.toml"))}
