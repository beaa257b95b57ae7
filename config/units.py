"""Units at the edge. Inside the program there is one for each quantity: L/s, m, kW, Hz and s."""

from config.ids import Quantity

METRES_PER_BAR = 10.197
SECONDS_PER_MINUTE = 60
SECONDS_PER_HOUR = 3600
SECONDS_PER_DAY = 86_400
TIME_ROUNDING_S = 1e-6  # sums of time steps fall a hair short of round times
LITRES_PER_M3 = 1000.0
MM_PER_M = 1000.0
GRAVITY_M_S2 = 9.81
LITRES_PER_US_GALLON = 3.785411784
LITRES_PER_IMPERIAL_GALLON = 4.54609
LITRES_PER_FT3 = 28.316846592

_LENGTH = {"m": 1.0, "cm": 0.01, "mm": 0.001, "ft": 0.3048}

#: For each quantity, what one of each accepted unit is worth in the program's own.
UNITS: dict[Quantity, dict[str, float]] = {
    "pressure": {
        **_LENGTH,
        "bar": METRES_PER_BAR,
        "mbar": METRES_PER_BAR / 1000,
        "Pa": METRES_PER_BAR / 100_000,
        "kPa": METRES_PER_BAR / 100,
        "MPa": METRES_PER_BAR * 10,
        "psi": METRES_PER_BAR * 0.0689475729,
        "kgf/cm2": METRES_PER_BAR * 0.980665,
    },
    "flow": {
        "L/s": 1.0,
        "L/min": 1 / 60,
        "m3/s": LITRES_PER_M3,
        "m3/h": LITRES_PER_M3 / SECONDS_PER_HOUR,
        "m3/d": LITRES_PER_M3 / SECONDS_PER_DAY,
        "Ml/d": 1e6 / SECONDS_PER_DAY,
        "gpm": LITRES_PER_US_GALLON / 60,
        "MGD": LITRES_PER_US_GALLON * 1e6 / SECONDS_PER_DAY,
        "Imp gpm": LITRES_PER_IMPERIAL_GALLON / 60,
        "Imp MGD": LITRES_PER_IMPERIAL_GALLON * 1e6 / SECONDS_PER_DAY,
        "cfs": LITRES_PER_FT3,
    },
    "power": {"kW": 1.0, "W": 0.001, "MW": 1000.0, "hp": 0.745699872, "cv": 0.73549875},
    "level": _LENGTH,
}
UNITS["suction"] = UNITS["pressure"]
#: A flow signal in one of these is a running total, which is read in litres.
TOTAL_UNITS = {"m3": LITRES_PER_M3, "L": 1.0, "gal": LITRES_PER_US_GALLON}


def unit_factor(quantity: Quantity, unit: str) -> float | None:
    """What one `unit` is worth in the program's own, or None if it is no unit of this quantity."""
    return _factor_in(UNITS[quantity], unit)


def total_factor(unit: str | None) -> float | None:
    """The litres in one `unit`, or None if it is no unit of volume."""
    return _factor_in(TOTAL_UNITS, unit or "")


def unit_name(units: dict[str, float], unit: str) -> str | None:
    """The name that `unit` has in `units`, however it is spelt."""
    spelling = unit.strip().casefold().replace("³", "3").replace("²", "2")
    return next((name for name in units if name.casefold() == spelling), None)


def _factor_in(units: dict[str, float], unit: str) -> float | None:
    return units.get(unit_name(units, unit) or "")
