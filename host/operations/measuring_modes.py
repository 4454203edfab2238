"""The modes that a record shows, beside those of the model if there is one."""

from __future__ import annotations

from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np
from scipy import optimize

from spanwatch.ambient.modes import FEWEST_SAMPLES, Mode, mac, measured_modes
from spanwatch.arrays import Indices
from spanwatch.errors import InputError
from spanwatch.model.modal import Model
from spanwatch.operations.samples import select_samples
from spanwatch.operations.structure import StructureFile
from spanwatch.records import Record, Request, Samples
from spanwatch.records.temperature import is_temperature
from spanwatch.records.units import look_up

_MOTIONS = ("displacement", "velocity", "acceleration")
_MOST_VALUES = 100_000_000
_LEAST_MAC, _GOOD_MAC, _GOOD_FREQUENCY = 0.5, 0.9, 0.1


@dataclass(frozen=True, kw_only=True)
class MeasuredMode:
    frequency_hz: float
    damping_ratio: float
    shape: dict[str, float]  # by channel; the largest is 1
    model_mode: int | None = None  # from 1
    model_frequency_hz: float | None = None
    mac: float | None = None

    @property
    def agrees(self) -> bool:
        return (self.mac or 0) > _GOOD_MAC and abs(
            (self.model_frequency_hz or 0) / self.frequency_hz - 1
        ) < _GOOD_FREQUENCY


@dataclass(frozen=True, kw_only=True)
class Modes:
    """What a record shows of a structure's modes."""

    measured: tuple[MeasuredMode, ...]
    tones_hz: tuple[float, ...]
    warnings: tuple[str, ...]

    def to_dict(self) -> dict[str, Any]:
        return asdict(self)


def measure_modes(
    record: Record, structure: StructureFile | None = None, *, start_s: float | None = None, end_s: float | None = None
) -> Modes:
    """Frequencies, damping and shapes from the record alone. A `structure` picks the channels, and is compared."""
    samples = _samples(record, structure, start_s, end_s)
    sensors = len(structure.model.structure.sensors) if structure else len(samples.channels)
    working = np.flatnonzero([np.isfinite(each).any() and np.nanstd(each) > 0 for each in samples.values.T[:sensors]])
    if len(samples.values) < FEWEST_SAMPLES or not len(working) or samples.values.size > _MOST_VALUES:
        raise InputError(
            f"Measuring modes takes a working channel, at least {FEWEST_SAMPLES} samples, and at most "
            f"{_MOST_VALUES:,} values in all. Record longer, or choose a stretch with --from and --to."
        )
    kinds = [structure.model.structure.sensors[place].quantity for place in working] if structure else []
    found = measured_modes(samples.values[:, working], samples.rate_hz, kinds)
    modes, names = [each for each in found if not each.is_tone], [samples.channels[place] for place in working]
    measured = [
        MeasuredMode(
            frequency_hz=each.frequency_hz,
            damping_ratio=each.damping_ratio,
            shape=dict(zip(names, each.real_shape().tolist(), strict=True)),
        )
        for each in modes
    ]
    if structure and modes:
        for row, partner in _partners(modes, structure.model, working).items():
            measured[row] = replace(measured[row], **partner)
    none = ["No mode stands out in this record. Record longer, or in stronger wind or traffic."] * (not modes)
    tones = tuple(each.frequency_hz for each in found if each.is_tone)
    return Modes(measured=tuple(measured), tones_hz=tones, warnings=(*samples.warnings, *none))


def _samples(record: Record, structure: StructureFile | None, start_s: float | None, end_s: float | None) -> Samples:
    if structure:
        return select_samples(structure.model.structure, record, start_s, end_s)
    kinds = {each.name: (look_up(each.unit or "") or ("",))[0] for each in record.channels if not is_temperature(each)}
    quantity = next((each for each in reversed(_MOTIONS) if each in kinds.values()), "")
    requests = [Request(name, kind or None) for name, kind in kinds.items() if kind == quantity]
    return record.select(requests, start_s=start_s, end_s=end_s)


def _partners(modes: list[Mode], model: Model, channels: Indices) -> dict[int, dict[str, Any]]:
    """Each measured mode's like in the model, where it has one. No mode of the model serves twice."""
    hz, orders = model.omega / (2 * np.pi), model.orders[channels, None]
    near = np.flatnonzero(hz < 3 * modes[-1].frequency_hz)[:200].tolist() or [0]
    shapes = model.pickups[channels][:, near] * (1j * model.omega[near]) ** orders
    macs = np.array([[mac(mode.shape, shape) for shape in shapes.T] for mode in modes])
    apart = np.abs(np.log(np.array([mode.frequency_hz for mode in modes])[:, None] / hz[near]))
    rows, columns = optimize.linear_sum_assignment(np.where(macs > _LEAST_MAC, 1 - macs + apart, 10))
    return {
        int(row): {"model_mode": near[k] + 1, "model_frequency_hz": float(hz[near[k]]), "mac": float(macs[row, k])}
        for row, k in zip(rows, columns, strict=True)
        if macs[row, k] > _LEAST_MAC
    }
