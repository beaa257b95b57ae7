"""A long log has a few spoilt cells, which are left out with a note. Many of them mean a misreading."""

from controller.arrays import Ints, Mask

_SPOILT_SHARE = 0.01


def first_of_too_many(spoilt: Mask) -> int | None:
    return int(spoilt.argmax()) if spoilt.any() and spoilt.mean() > _SPOILT_SHARE else None


def counted(what: str, lines: Ints) -> list[str]:
    """A note on these lines, if there are any."""
    if not len(lines):
        return []
    return [f"{what}: line {lines.min()}" + (f" and {len(lines) - 1} more." if len(lines) > 1 else ".")]
