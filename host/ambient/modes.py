"""Modes from the record alone, by stochastic subspace identification of its correlations.

Each octave-and-more of frequency is taken at a rate of its own, so that slow modes need no more lags than fast ones.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import fft, signal

from spanwatch.arrays import Complexes, Reals

_FEWEST_LAGS, _REFERENCES = 16, 8  # later lags are mostly chance
_ORDERS = range(14, 42, 2)
_TOP, _STEP = 0.38, 3  # of each rate; from one rate to the next
FEWEST_SAMPLES = 600
_TONE, _MOST_DAMPING = 0.001, 0.15
_SAME_FREQUENCY, _SAME_SHAPE, _SAME_DAMPING = 0.015, 0.95, 3.0
_STABLE = 0.6  # of the orders, in which a mode must come back
_LEAST_SHARE = 1e-4  # of the band's power
_LEAST_CHANCES = 3.0  # times the error of a correlation
_MOST_CHANNELS = 32
_FLANK, _SHOULDER_SHAPE, _STANDS_OUT = 1.7, 0.9, 5.0


@dataclass(frozen=True, eq=False)
class Mode:
    frequency_hz: float
    damping_ratio: float
    shape: Complexes  # (channels,)

    @property
    def is_tone(self) -> bool:
        return self.damping_ratio < _TONE

    def real_shape(self) -> Reals:
        """Turned so that it is as nearly real as it can be, with 1 as its largest."""
        turned = (self.shape * np.exp(-0.5j * np.angle(self.shape @ self.shape))).real
        return np.asarray(turned / turned[np.abs(turned).argmax()])


def mac(first: Complexes | Reals, second: Complexes | Reals) -> float:
    """The modal assurance criterion: 1 for shapes that are alike, and 0 for those with nothing in common."""
    sizes = np.vdot(first, first).real * np.vdot(second, second).real
    return float(abs(np.vdot(first, second)) ** 2 / sizes) if sizes else 0.0


def measured_modes(values: Reals, rate_hz: float, kinds: Sequence[str] = ()) -> list[Mode]:
    """Slowest first, and tones among them. Missing values count as 0. Channels of one kind share a scale."""
    series = np.nan_to_num(values - np.nanmean(values, axis=0))
    alike = np.array([[kind == other for other in kinds] for kind in kinds] or np.ones((values.shape[1],) * 2))
    scale = np.sqrt(alike @ series.var(axis=0) / alike.sum(axis=1)) + np.finfo(float).tiny
    series, found = series / scale, list[Mode]()
    while len(series) >= FEWEST_SAMPLES:
        is_last = len(series) < _STEP * FEWEST_SAMPLES
        lowest = 0.02 if is_last else 0.9 * _TOP / _STEP
        for mode in _without_shoulders(_stable(_poles(series, rate_hz)), series, rate_hz):
            if lowest < mode.frequency_hz / rate_hz < _TOP and not any(_alike(mode, each, 3) for each in found):
                found.append(mode)
        series, rate_hz = signal.resample_poly(series, 1, _STEP, axis=0), rate_hz / _STEP
    return sorted((Mode(m.frequency_hz, m.damping_ratio, m.shape * scale) for m in found), key=lambda m: m.frequency_hz)


def _poles(series: Reals, rate_hz: float) -> list[list[Mode]]:
    """For each order of model. Differences keep the slower bands from using the orders up."""
    series = np.diff(series, axis=0)
    axes = np.linalg.eigh(series.T @ series)[1][:, ::-1][:, :_MOST_CHANNELS]
    lags = max(_FEWEST_LAGS, _ORDERS[-1] // axes.shape[1] + 2)
    spectra = fft.rfft(series @ axes, fft.next_fast_len(len(series) + 2 * lags, real=True), axis=0)
    size, references = axes.shape[1], spectra[:, :_REFERENCES].conj()
    lagged = np.stack(
        [fft.irfft(each[:, None] * references, axis=0)[2 : 2 * lags + 2] for each in spectra.T], axis=1
    ) / len(series)
    left, weights, right = np.linalg.svd(np.block([[lagged[i + j] for j in range(lags)] for i in range(lags)]), False)
    power, orders = float(np.mean(np.sum(series**2, axis=1))), []
    for order in _ORDERS:
        seen = left[:, :order] * np.sqrt(weights[:order])
        steps, vectors = np.linalg.eig(np.linalg.lstsq(seen[:-size], seen[size:])[0])
        shapes = seen[:size] @ vectors
        reach = np.linalg.pinv(vectors) * np.sqrt(weights[:order]) @ right[:order, : references.shape[1]]
        with np.errstate(all="ignore"):
            s = np.log(steps.astype(complex))
            damping = -s.real / np.abs(s)
            shares = np.linalg.norm(shapes, axis=0) * np.linalg.norm(reach, axis=1) / power
        # Noise alone gives poles too, but none whose share stands out of the chance in its own narrow band.
        chance = _LEAST_CHANCES * np.sqrt(np.maximum(-s.real, 1 / lags) / len(series) / size)
        kept = np.flatnonzero(
            (s.imag > 0) & (damping > -_TONE) & (damping < _MOST_DAMPING) & (shares > np.minimum(chance, _LEAST_SHARE))
        )
        orders.append([Mode(abs(s[k]) * rate_hz / (2 * np.pi), float(damping[k]), axes @ shapes[:, k]) for k in kept])
    return orders


def _stable(orders: list[list[Mode]]) -> list[Mode]:
    """A mode of the structure comes back whatever the order. One of the noise does not."""
    left, found = [mode for modes in orders for mode in modes], []
    while left:
        kin = max(
            ([each for each in left if _alike(mode, each) and _damped_alike(mode, each)] for mode in left), key=len
        )
        if len(kin) < _STABLE * len(orders):
            break
        middle = sorted(kin, key=lambda each: each.damping_ratio)[len(kin) // 2]
        found.append(Mode(float(np.median([each.frequency_hz for each in kin])), middle.damping_ratio, middle.shape))
        left = [each for each in left if not _alike(found[-1], each, 3)]
    return found


def _without_shoulders(modes: list[Mode], series: Reals, rate_hz: float) -> list[Mode]:
    """The flank of a peak has bumps by chance, which have its shape. One must stand out to count as a mode."""
    peaks = {mode: _peak(mode, series, rate_hz) for mode in modes}

    def is_shoulder(mode: Mode, of: Mode) -> bool:
        near = 1 / _FLANK < mode.frequency_hz / of.frequency_hz < _FLANK and not of.is_tone
        return near and peaks[mode][0] < peaks[of][0] and mac(mode.shape, of.shape) > _SHOULDER_SHAPE

    return [mode for mode in modes if peaks[mode][1] > _STANDS_OUT or not any(is_shoulder(mode, of) for of in modes)]


def _peak(mode: Mode, series: Reals, rate_hz: float) -> tuple[float, float]:
    """Its power, and by how many standard deviations that is above its flanks'."""
    power = np.abs(fft.rfft(series @ mode.real_shape() / np.linalg.norm(mode.real_shape()))) ** 2
    centre = mode.frequency_hz / rate_hz * len(series)
    widths = (np.arange(len(power)) - centre) / max(mode.damping_ratio * centre, 1)
    top, below, above = (power[np.abs(widths - middle) <= half] for middle, half in ((0, 1), (-3.5, 1.5), (3.5, 1.5)))
    flanks = np.mean([np.log(each.mean()) for each in (below, above) if len(each)])
    return float(top.mean()), float((np.log(top.mean()) - flanks) * np.sqrt(0.75 * len(top)))


def _alike(first: Mode, second: Mode, leeway: float = 1) -> bool:
    near = abs(first.frequency_hz / second.frequency_hz - 1) < leeway * _SAME_FREQUENCY
    return near and mac(first.shape, second.shape) > 1 - leeway * (1 - _SAME_SHAPE)


def _damped_alike(first: Mode, second: Mode) -> bool:
    return 1 / _SAME_DAMPING < max(first.damping_ratio, _TONE) / max(second.damping_ratio, _TONE) < _SAME_DAMPING
