"""Finds steady tones, such as an engine's. They are far narrower than any mode that is damped."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from spanwatch.arrays import Flags, Indices, Reals

_CORE, _RING = 2, 10  # bins to either side
_CONTRAST = 25.0
_SKIRT = 5.0  # bins within which the taper does not yet help


def find_tones(power: Reals) -> tuple[Flags, Indices]:
    """From (bins, channels): the bins that the tones spill into, and each tone's own."""
    ring = np.abs(np.arange(-_RING, _RING + 1)) > _CORE
    core = ndimage.uniform_filter1d(power, 3, axis=0)
    around = ndimage.median_filter(power, footprint=ring[:, None], mode="mirror")
    contrast = np.max(core / np.maximum(around, np.finfo(float).tiny), axis=1)
    strength = (core / core.mean(axis=0)).sum(axis=1)
    tones = np.flatnonzero((contrast > _CONTRAST) & (strength == ndimage.maximum_filter1d(strength, 2 * _RING + 1)))
    spilt, wide = np.zeros(len(power), bool), np.arange(1, 20 * _RING)
    for tone in tones:
        far = np.median(power[max(tone - wide[-1], 0) : tone + wide[-1]], axis=0)
        leak = 3 * np.max(core[tone] / far) / (np.pi * wide) ** 2 * np.minimum(_SKIRT / wide, 1) ** 4
        reach = _CORE + np.count_nonzero(leak > 0.3)
        spilt[max(tone - reach, 0) : tone + reach + 1] = True
    return spilt, tones
