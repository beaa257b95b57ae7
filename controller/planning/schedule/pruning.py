"""Chooses which partial schedules stay in the beam for the next hour."""

import numpy as np

from controller.arrays import Floats, Ints

_FINEST, _COARSEST = 1e-4, 2.0  # cell sizes, as shares of a range
_HALVINGS = 9
_LAYERS = 8


class Grid:
    """States in order of score, on a grid that is shifted at random."""

    def __init__(self, points: Floats, keys: Ints, spare: Ints, random: np.random.Generator) -> None:
        self._points, self._keys, self._spare = points, keys, spare
        self._shift = random.random(points.shape[1])
        self._hash_factors = random.integers(1, 2**62, points.shape[1])

    def undominated(self, size: float) -> Ints:
        """Among those with one cell and one key, a state stays if it has more spare switches than all before it."""
        cells = np.floor(self._points / size + self._shift).astype(np.int64) @ self._hash_factors + self._keys
        order = np.argsort(cells, kind="stable")
        cells = cells[order]
        cell_numbers = np.cumsum(np.concatenate(([0], cells[1:] != cells[:-1])))
        most_spare = np.maximum.accumulate(cell_numbers * (self._spare.max() + 1) + self._spare[order])
        return np.sort(order[np.concatenate(([True], most_spare[1:] > most_spare[:-1]))])


def prune(points: Floats, keys: Ints, scores: Floats, spare: Ints, width: int, share: float, seed: int) -> Ints:
    """At most `width` states: a `share` spread over the levels, and the rest those of the lowest scores.

    The cheapest day often passes a limit so closely that a slightly cheaper state of the same cell fails there.
    """
    spread = _spread(points, keys, scores, spare, round(share * width), seed)
    others = np.argsort(scores, kind="stable")
    return np.concatenate((spread, others[~np.isin(others, spread)][: width - len(spread)]))


def _spread(points: Floats, keys: Ints, scores: Floats, spare: Ints, width: int, seed: int) -> Ints:
    """At most `width` states, spread over the finest grid that leaves so few.

    Each state is a row of `points`, in shares of a range, with the stored water first.
    """
    by_score = np.argsort(scores, kind="stable")
    points = points[by_score]
    undominated = Grid(points, keys[by_score], spare[by_score], np.random.default_rng(seed)).undominated
    fine, coarse = _FINEST, _COARSEST
    kept = undominated(coarse)
    if len(kept) > width:
        # No grid is coarse enough: take the best of each layer of stored water in turn.
        water = points[:, 0]
        layers = ((water - water.min()) / (np.ptp(water) or 1.0) * _LAYERS).astype(np.int64)
        kept = undominated(1 / _LAYERS)
        ranks = np.zeros(len(kept))
        for layer in range(_LAYERS + 1):
            within = layers[kept] == layer
            ranks[within] = np.arange(within.sum())
        return by_score[kept[np.argsort(ranks, kind="stable")[:width]]]
    for _ in range(_HALVINGS):
        size = (fine * coarse) ** 0.5
        if len(found := undominated(size)) > width:
            fine = size
        else:
            coarse, kept = size, found
    return by_score[kept]
