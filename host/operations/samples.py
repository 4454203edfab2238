"""Takes from a record the channels that a structure's sensors ask for."""

from __future__ import annotations

import math
from dataclasses import replace

from spanwatch.model.structure import Structure
from spanwatch.records import Record, Request, Samples
from spanwatch.records.temperature import mean_temperature_c

_RATE_TOLERANCE = 0.002  # an error of this share in the rate reads as twice that in stiffness


def select_samples(
    structure: Structure, record: Record, start_s: float | None = None, end_s: float | None = None
) -> Samples:
    """The structure's channels in SI. The record's own rate holds, whatever the structure states."""
    requests = [Request(str(each.channel), each.quantity, each.unit, each.scale) for each in structure.instruments]
    samples = record.select(requests, start_s=start_s, end_s=end_s)
    if structure.rate_hz is None or same_rate(structure.rate_hz, samples.rate_hz):
        return samples
    warning = (
        f"The record is at {samples.rate_hz:.6g} Hz, but the structure file's rate_hz is {structure.rate_hz:g}. "
        "The record's rate is used: check that its time is right."
    )
    return replace(samples, warnings=[*samples.warnings, warning])


def temperature_of(structure: Structure, record: Record) -> float | None:
    return mean_temperature_c(record.channels, structure.temperature, structure.channels)


def same_rate(first_hz: float, second_hz: float) -> bool:
    return math.isclose(first_hz, second_hz, rel_tol=_RATE_TOLERANCE)
