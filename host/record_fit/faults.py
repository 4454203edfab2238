"""Finds sensors that are reversed, swapped, out of step, wrongly scaled or deaf.

A fault is named only where undoing it takes away most of the misfit, so a crude model does not get its sensors blamed.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from spanwatch.arrays import Reals
from spanwatch.spectral.fitting import Fit, Fitter, even_noise, strongest
from spanwatch.spectral.projection import Projection
from spanwatch.spectral.response import Response
from spanwatch.spectral.segments import cut, noise_floor
from spanwatch.spectral.suspects import Repair, Suspects

_SUSPICIOUS = 0.005  # misfit
_TRIED = 3  # of the likeliest repairs, for each guess at the stiffness
_TRIAL_STEPS = 6
_MOST_FAULTS = 3
_HELPS = 0.9  # of the misfit, after one repair
_CURES = 0.35  # and after them all
_DEAF = 0.5  # a channel with more of its power in white noise than this may not be hearing the structure


@dataclass(frozen=True, eq=False)
class Diagnosis:
    warnings: tuple[str, ...] = ()
    gross: bool = False  # a fault after which no verdict can be trusted
    theta: Reals | None = None  # as the repaired channels give it


@dataclass(frozen=True, eq=False)
class _Trial:
    values: Reals
    fit: Fit
    repairs: tuple[Repair, ...]


def diagnose(fitter: Fitter, fit: Fit, values: Reals) -> Diagnosis:
    """Looks at the strongest segment of `fit`, which was made from `values`."""
    if fit.misfit < _SUSPICIOUS:
        return Diagnosis()
    segment = strongest(fit.segments, 1)[0]
    search = _Search(replace(fitter, exact_loads=False), segment.rate_hz)
    first = best = search.attempt(values[segment.first : segment.end], (), [fit.theta, fitter.centre])
    while best and len(best.repairs) < _MOST_FAULTS and best.fit.misfit > _SUSPICIOUS:
        better = min(search.repairs_of(best), key=lambda trial: trial.fit.misfit, default=best)
        if better.fit.misfit > _HELPS * best.fit.misfit:
            break
        best = search.refined(better)
    if not first or not best or not best.repairs or best.fit.misfit > _CURES * first.fit.misfit:
        return Diagnosis()
    repairs, names = _merged(best.repairs), fit.model.structure.channels
    warnings = tuple(_describe(repair, names, segment.rate_hz) for repair in repairs)
    return Diagnosis(warnings, any(each.partner is not None or each.gain <= 0 for each in repairs), best.fit.theta)


@dataclass(frozen=True, eq=False)
class _Search:
    fitter: Fitter
    rate_hz: float

    def attempt(self, values: Reals, repairs: tuple[Repair, ...], starts: Sequence[Reals]) -> _Trial | None:
        segments = cut(self.fitter.model, values, self.rate_hz, range(len(values)))
        if not segments:
            return None
        fitter = replace(self.fitter, floor=noise_floor(values))
        fits = [fitter.fit(segments, theta, _TRIAL_STEPS) for theta in starts]
        return _Trial(values, min(fits, key=lambda fit: fit.misfit), repairs)

    def repairs_of(self, trial: _Trial) -> Iterator[_Trial]:
        """The fit has been bent by the fault, and the stated structure is off by its damage, so both are asked."""
        for theta in (self.fitter.centre, trial.fit.theta):
            suspects = _suspects(trial.fit, theta, even_noise(trial.fit.segments))
            for repair in suspects.ranked()[:_TRIED]:
                if found := self.attempt(repair.apply(trial.values), (*trial.repairs, repair), [theta]):
                    yield found
        yield from self._without_deaf(trial)

    def refined(self, trial: _Trial) -> _Trial:
        """A gain or a delay comes out too small while the fit is bent to it."""
        for _ in range(4):
            last, suspects = trial.repairs[-1], _suspects(trial.fit, trial.fit.theta, trial.fit.noise)
            if last.partner is not None or last.gain <= 0 or trial.fit.misfit < _SUSPICIOUS:
                break
            i = last.channel
            more = Repair(i, delay=suspects.delay(i)) if last.delay else Repair(i, gain=max(suspects.gain(i), 0.01))
            again = self.attempt(more.apply(trial.values), _merged((*trial.repairs, more)), [trial.fit.theta])
            if not again or again.fit.misfit >= trial.fit.misfit:
                break
            trial = again
        return trial

    def _without_deaf(self, trial: _Trial) -> Iterator[_Trial]:
        noise_share = trial.fit.white / even_noise(trial.fit.segments)
        deaf = np.flatnonzero((noise_share > _DEAF) & np.isfinite(trial.values).any(axis=0))
        for i in deaf[np.argsort(-noise_share[deaf])][:_TRIED].tolist():
            repair = Repair(i, gain=0.0)
            if found := self.attempt(repair.apply(trial.values), (*trial.repairs, repair), [self.fitter.centre]):
                yield found


def _suspects(fit: Fit, theta: Reals, noise: Reals) -> Suspects:
    segment = max(fit.segments, key=lambda each: each.length)
    return Suspects(Projection(Response(fit.model, theta), segment, noise))


def _merged(repairs: Sequence[Repair]) -> tuple[Repair, ...]:
    merged: list[Repair] = []
    for repair in repairs:
        same = [each for each in merged if each.channel == repair.channel and each.partner is repair.partner is None]
        for each in same:
            if bool(each.delay) == bool(repair.delay):
                merged.remove(each)
                repair = Repair(repair.channel, gain=each.gain * repair.gain, delay=each.delay + repair.delay)
        merged.append(repair)
    return tuple(merged)


def _describe(repair: Repair, names: Sequence[str], rate_hz: float) -> str:
    name = f"Channel '{names[repair.channel]}'"
    if repair.partner is not None:
        return (
            f"{name} and channel '{names[repair.partner]}' seem swapped. Check their cables, or exchange their names."
        )
    if repair.delay:
        when = f"{abs(repair.delay) / rate_hz * 1000:.3g} ms {'late' if repair.delay > 0 else 'early'}"
        return f"{name} seems out of step with the others, by about {when}. Synchronise the sensors' clocks."
    if repair.gain == 0:
        return f"{name} seems dead: it reads noise while the structure moves. Check its mounting and its cable."
    if repair.gain < 0:
        return f"{name} seems reversed. Turn the sensor round, or give it 'scale = -1' in the structure file."
    return f"{name} seems to read about {repair.gain:.3g} times the truth. Check its 'unit', 'scale' and direction."
