"""Reads the catalogues that are tables, and judges how well each catalogue is fitted."""

from collections.abc import Iterator
from math import prod
from pathlib import Path

from config.catalogue import OWN_UNITS, SheetPoint, point_mistakes, sheet_points
from config.errors import InputError
from config.loading import SiteDraft, draft_site
from config.mistakes import Key, Mistake
from config.schema.site import Site
from controller.hydraulics.catalogue_fit import CatalogueFit, WorstError, fit_catalogue

_LARGE_ERROR = 0.02  # of the head, it is 1 % of the speed
_OUT_OF_LINE = 0.04  # a sharp knee stays within this of the curve through its neighbours
_POOR_EFFICIENCY = 0.3  # at best: the smallest pumps in water supply do better


def read_catalogues(draft: SiteDraft) -> None:
    """Gives the draft the points of its tables, or their mistakes."""
    for name in draft.names("pump_types"):
        key = ("pump_types", name, "catalogue")
        if not isinstance(written := draft.get(*key), str):
            continue
        from controller.commissioning.catalogue_table import read_catalogue  # it loads numpy

        path, stated = draft.beside(written), draft.get("pump_types", name, "catalogue_units")
        try:
            rows, units, lines, _ = read_catalogue(path, stated and tuple(stated))
        except InputError as error:
            draft.add([Mistake(key, "the table cannot be read", str(error).replace("\n", "\n    "))])
            continue
        mistakes = point_mistakes(rows, units)
        draft.add(m._replace(key=key, line=lines[int(m.key[0])] if m.key else None, file=path) for m in mistakes)
        if not mistakes:
            draft.catalogues[name] = rows, units


def catalogue_notes(draft: SiteDraft, name: str) -> list[str]:
    """How this pump type's table was understood. Empty unless it has one that can be read."""
    key = ("pump_types", name)
    if not isinstance(written := draft.get(*key, "catalogue"), str):
        return []
    from controller.commissioning.catalogue_table import read_catalogue  # it loads numpy

    stated = draft.get(*key, "catalogue_units")
    try:
        return read_catalogue(draft.beside(written), stated and tuple(stated)).notes
    except InputError:  # it is among the draft's mistakes
        return []


def load_with_catalogues(path: Path) -> Site:
    """For work that needs the pumps, but none of the other checks."""
    draft = draft_site(path)
    read_catalogues(draft)
    return draft.accept()


def catalogue_points(draft: SiteDraft, name: str) -> tuple[SheetPoint, ...]:
    """Empty unless this pump type has a sound catalogue."""
    if name in draft.catalogues:
        return sheet_points(*draft.catalogues[name])
    key = ("pump_types", name)
    rows, units = draft.get(*key, "catalogue"), draft.get(*key, "catalogue_units")
    if not isinstance(rows, list) or (units is None and draft.has(*key, "catalogue_units")):
        return ()
    return sheet_points(tuple(map(tuple, rows)), units or OWN_UNITS)


def catalogue_fits(draft: SiteDraft) -> dict[str, CatalogueFit]:
    points = {name: catalogue_points(draft, name) for name in draft.names("pump_types")}
    return {name: fit_catalogue(own) for name, own in points.items() if own}


def catalogue_warnings(draft: SiteDraft) -> Iterator[Mistake]:
    for name, fit in catalogue_fits(draft).items():
        key = ("pump_types", name)
        yield from _doubtful_points((*key, "catalogue"), fit, catalogue_points(draft, name))
        stated = draft.get(*key, "working_range_l_s")
        if stated and 0 <= stated[0] < stated[1]:
            yield from _doubtful_range((*key, "working_range_l_s"), fit, (stated[0], stated[1]))


def _doubtful_points(key: Key, fit: CatalogueFit, points: tuple[SheetPoint, ...]) -> Iterator[Mistake]:
    heads = [(point.flow_l_s, point.head_m) for point in points]
    powers = [(point.flow_l_s, point.power_kw) for point in points if point.power_kw]
    for quantity, error, values in ("head", fit.head_error, heads), ("power", fit.power_error, powers):
        if error.share > _LARGE_ERROR:
            problem = f"the fitted {quantity} is {100 * error.share:.1f} % off the point at {error.flow_l_s:.4g} L/s"
            yield Mistake(key, problem, "Check that point and its neighbours. If they are right, add more near them.")
        elif (odd := _most_out_of_line(values)).share > _OUT_OF_LINE:
            problem = f"the {quantity} at {odd.flow_l_s:.4g} L/s is {100 * odd.share:.0f} % out of line"
            yield Mistake(key, problem, "Check that point and its neighbours: the fit follows them as they are.")
    if points[0].flow_l_s:
        problem = f"has no point at zero flow, so the highest head is a guess: {fit.curve.shutoff_m:.1f} m"
        yield Mistake(key, problem, "Add the shut-off head. The guard against overpressure rests on it.")
    if (best := max(point.efficiency or 0.0 for point in points)) < _POOR_EFFICIENCY:
        problem = f"implies an efficiency of {100 * best:.0f} % at best"
        yield Mistake(key, problem, "Check the units, and that the power is the shaft's.")


def _most_out_of_line(values: list[tuple[float, float]]) -> WorstError:
    """Against the cubic through four neighbours. A fit of several pieces can bend to a slip, and hide it."""
    worst = WorstError(0.0, 0.0)
    for index in range(2, len(values) - 2):
        (flow, value), others = values[index], values[index - 2 : index] + values[index + 1 : index + 3]
        expected = sum(y * prod((flow - q) / (x - q) for q, _ in others if q != x) for x, y in others)
        worst = max(worst, WorstError(abs(expected / value - 1), flow))
    return worst


def _doubtful_range(key: Key, fit: CatalogueFit, stated: tuple[float, float]) -> Iterator[Mistake]:
    (low, high), end = stated, fit.flow_range_l_s[1]
    if (hump := fit.curve.hump) and low < hump.end_l_s:
        problem = (
            f"begins at {low:g} L/s, but up to {hump.end_l_s:.1f} L/s the head is above the shut-off head, "
            f"and the flow ambiguous; it is taken to begin at {fit.working_range_l_s(stated)[0]:.1f} L/s"
        )
        yield Mistake(key, problem, "Begin it past the hump.")
    if high > (1 + _LARGE_ERROR) * end:
        problem = f"{high:g} L/s is beyond the catalogue, which ends at {end:.1f} L/s"
        yield Mistake(key, problem, "Give the range in L/s, whatever the catalogue's units, or add points.")
