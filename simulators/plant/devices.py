"""The plant's drives and meters, at the addresses that the site file gives them."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from typing import TypeVar

from config.errors import InputError
from config.ids import SignalId
from config.units import SECONDS_PER_HOUR, unit_factor
from config.wiring import RegisterTable, RegisterType, Signal, WordOrder
from simulators.plant.acs580 import Acs580
from simulators.plant.plant import Plant
from simulators.plant.registers import Block, encode

Model = TypeVar("Model")


def device_blocks(plant: Plant) -> dict[tuple[str, int], list[Block]]:
    """The registers of each device, by link name and unit identifier."""
    devices: defaultdict[tuple[str, int], list[Block]] = defaultdict(list)
    for name, pump in plant.site.pumps().items():
        if drive := pump.drive:
            machine = plant.pumps[name]
            model = _model(_DRIVES, drive.profile, name)(machine, drive.full_reference_hz or machine.kind.rated_hz)
            devices[drive.link, drive.device] += model.blocks()
    for source, signal in plant.site.signals().items():
        if signal.device is None:
            raise InputError(f"{source}: the simulator needs the signal's Modbus device.")
        meter = _model(_METERS, signal.profile, source) if signal.profile else _transmitter
        devices[signal.link, signal.device] += meter(plant, source, signal)
    return devices


def _model(models: Mapping[str, Model], profile: str, owner: object) -> Model:
    if profile not in models:
        raise InputError(f"{owner}: the simulator has no model of {profile!r}. It has: {', '.join(models)}.")
    return models[profile]


def _block(
    table: RegisterTable, address: int, kind: RegisterType, value: Callable[[], float], order: WordOrder = "ABCD"
) -> Block:
    return Block(table, address, len(encode(0, kind)), lambda: encode(value(), kind, order))


def _transmitter(plant: Plant, source: SignalId, signal: Signal) -> list[Block]:
    """Whatever instrument the signal describes: the raw value is what scales back to the reading."""
    factor = unit_factor(source.quantity, signal.unit or "")
    if signal.table not in ("input", "holding") or signal.address is None or signal.type is None or factor is None:
        raise InputError(f"{source}: the simulator needs an input or holding table, an address, a type and a unit.")

    def raw() -> float:
        return (plant.instruments.values[source] / factor - signal.offset) / signal.scale

    return [_block(signal.table, signal.address, signal.type, raw, signal.order)]


def _sdm630(plant: Plant, source: SignalId, signal: Signal) -> list[Block]:
    def imported_kwh() -> float:
        return plant.stations[source.owner].energy_kj / SECONDS_PER_HOUR

    return [
        _block("input", 52, "float32", lambda: plant.instruments.values[source] * 1000),  # total active power, W
        _block("input", 72, "float32", imported_kwh),
        _block("input", 74, "float32", lambda: 0.0),  # exported
        _block("input", 342, "float32", imported_kwh),  # total
    ]


_DRIVES = {"abb-acs580": Acs580}
_METERS = {"eastron-sdm630": _sdm630}
