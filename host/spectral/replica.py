"""A stretch of a record as an identified model reproduces it, whichever method identified it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from spanwatch.arrays import Reals
from spanwatch.model.modal import Model
from spanwatch.spectral.fitting import even_noise
from spanwatch.spectral.projection import Projection
from spanwatch.spectral.reproduction import reproduce
from spanwatch.spectral.response import Response
from spanwatch.spectral.segments import OVERLAP, Patchwork, cut, noise_floor

_LEAST_NOISE, _EXACT = 1e-4, 1e-10  # of a channel's power


@dataclass(frozen=True, eq=False)
class Replica:
    """NaN where too few channels worked."""

    channels: Reals  # (rows, channels)
    loads: Reals  # (rows, loads)


def replica(model: Model, values: Reals, rate_hz: float, theta_at: Callable[[float], Reals]) -> Replica:
    """As for `unexplained`, measured loads are taken as they read and unknown ones as best they fit."""
    channels, loads = Patchwork(len(values), values.shape[1]), Patchwork(len(values), model.forces.shape[1])
    is_sensor = np.arange(values.shape[1]) < len(model.structure.sensors)
    floor = noise_floor(values)
    for segment in cut(model, values, rate_hz, range(len(values)), OVERLAP):
        rows, power = np.arange(segment.first, segment.end), even_noise([segment])
        response, noise = Response(model, theta_at(float(rows.mean()))), floor + _LEAST_NOISE * power
        weights = np.where(is_sensor, noise, _EXACT * power)
        left = Projection(response, segment, weights).explain(segment.spectrum).residual * np.sqrt(weights)
        channels.add(segment, values[rows] - segment.series(left))
        loads.add(segment, reproduce(response, segment, noise, ()))
    return Replica(channels.values, loads.values)
