"""Whittle's likelihood of cross-spectra, and its slopes.

    S(f) = sum over loads of g(f) H(f) L L' H(f)* + noise

H is the structure's response. Each load has a smooth spectrum g, and ambient load also a free spread L L'.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import interpolate, linalg

from spanwatch.ambient.spectra import Spectra
from spanwatch.arrays import Complexes, Indices, Reals, adjoint
from spanwatch.model.modal import Model
from spanwatch.spectral.fitting import prior_information
from spanwatch.spectral.response import Response

KNOTS = 10
_BEND = 1.0  # standard deviation of the second difference of a spectrum's logarithm
_LOOSE = 1e-3  # information that only keeps an unseen level in place
_EVEN = 1.0  # the pull of the spread towards an even one, in observations
_SPARE_SHAPES = 4  # of ambient force, beyond one for each channel, and for each mode in the band
_LEAST_NOISE = 1e-9
_BLOCK = 24  # bands


@dataclass(frozen=True, eq=False)
class Guess:
    theta: Reals
    noise: Reals  # (channels,) logarithms of variances
    spectra: Reals  # (loads, KNOTS) logarithms. The ambient one is last
    spread: Reals  # L

    def rescaled(self, factors: Reals) -> Guess:
        """For the same channels at another loudness."""
        return replace(self, spectra=self.spectra - 2 * np.mean(np.log(factors)))

    def moved(self, step: Reals) -> Guess:
        theta, noise, spectra, entries = np.split(
            step, np.cumsum([len(self.theta), len(self.noise), self.spectra.size])
        )
        change = np.zeros_like(self.spread)
        change[np.triu_indices(len(change))] = entries
        values, axes = np.linalg.eigh(change + change.T)
        spread = self.spread @ (axes * np.exp(np.clip(values, -2, 2) / 2)) @ axes.T
        noise = np.maximum(self.noise + np.clip(noise, -2, 2), np.log(_LEAST_NOISE))
        return Guess(self.theta + theta, noise, self.spectra + np.clip(spectra, -3, 3).reshape(-1, KNOTS), spread)


def with_ambient_forces(model: Model, top_hz: float) -> Model:
    """As further loads: the fewest shapes that do all that the sensors can feel of them."""
    reach = np.linalg.norm(model.pickups / model.omega ** (2 - model.orders[:, None]), axis=0)
    felt = reach * np.minimum(2 * np.pi * top_hz / model.omega, 1) ** 2
    count = max(len(model.orders), int(np.sum(model.omega < 2 * np.pi * top_hz))) + _SPARE_SHAPES
    shapes = np.linalg.svd(felt[:, None] * model.ambient, full_matrices=False)[2][:count]
    return model.with_ambient_loads(shapes)


class Likelihood:
    """`model` has its ambient forces as loads, and `channels` are those of its channels that `data` has."""

    def __init__(self, model: Model, channels: Indices, data: Spectra, centre: Reals) -> None:
        self.data, self.centre, self.named = data, centre, len(model.structure.loads)
        scale = data.scale[:, None]
        self.model = replace(
            model,
            pickups=model.pickups[channels] / scale,
            feedthrough=model.feedthrough[channels] / scale,
            orders=model.orders[channels],
        )
        self.s, place = 2j * np.pi * data.hz, np.log(data.hz)
        inner = np.linspace(place[0], place[-1] + 1e-9, KNOTS - 2)
        knots = inner[0] + (inner[1] - inner[0]) * np.arange(-3, KNOTS + 1)
        self.basis: Reals = interpolate.BSpline.design_matrix(np.clip(place, knots[3], knots[-4]), knots, 3).toarray()
        bend = np.diff(np.eye(KNOTS), 2, axis=0) / _BEND
        self.smoothness: Reals = bend.T @ bend

    def first_guess(self, theta: Reals) -> Guess:
        """Each load as if it made its share of all that is measured."""
        transfer = np.abs(Response(self.model, theta).transfer(self.s)) ** 2
        gains = np.column_stack(
            [transfer[:, :, : self.named].sum(axis=1), transfer[:, :, self.named :].sum(axis=(1, 2))]
        )
        power, weights = np.einsum("bcc->bc", self.data.matrices).real, self.basis.T * self.data.counts
        levels = (weights @ power.sum(axis=1) + 1e-30)[:, None] / (weights @ gains + 1e-300) / gains.shape[1]
        noise = np.log(np.quantile(power, 0.1, axis=0) / 4 + _LEAST_NOISE)
        return Guess(theta, noise, np.log(levels.T), np.eye(transfer.shape[2] - self.named))


class Evaluation:
    def __init__(self, likelihood: Likelihood, guess: Guess) -> None:
        self.likelihood, self.guess, named = likelihood, guess, likelihood.named
        self.response = Response(likelihood.model, guess.theta)
        self._mixing = linalg.block_diag(np.eye(named), guess.spread)
        self._load_of = np.minimum(np.arange(len(self._mixing)), named)
        self._root = np.exp(likelihood.basis @ guess.spectra.T / 2)[:, self._load_of]
        self._h = self.response.transfer(likelihood.s) @ self._mixing * self._root[:, None]
        self.expected: Complexes = self._h @ adjoint(self._h) + np.diag(np.exp(guess.noise))
        factor = np.linalg.cholesky(self.expected)
        self._whiten: Complexes = np.linalg.inv(factor).astype(complex)
        self._spans = 2 * np.log(np.einsum("bcc->bc", factor).real).sum(axis=1)
        self.whitened: Complexes = self._whiten @ likelihood.data.matrices @ adjoint(self._whiten)

    @cached_property
    def cost(self) -> float:
        """Less the logarithm of the likelihood and the priors."""
        likelihood, guess = self.likelihood, self.guess
        offset, sizes = guess.theta - likelihood.centre, np.linalg.svd(guess.spread, compute_uv=False) ** 2
        priors = offset @ prior_information(likelihood.model) @ offset + np.sum(
            guess.spectra @ likelihood.smoothness * guess.spectra
        )
        misses = self._spans + np.einsum("bcc->b", self.whitened).real
        return float(likelihood.data.counts @ misses + priors / 2 - _EVEN * np.log(sizes / sizes.mean()).sum())

    def signal_power(self) -> Reals:
        """(bands, channels)"""
        return np.asarray(np.sum(np.abs(self._h) ** 2, axis=2))

    def evidence(self) -> Reals:
        """(bands,): by how much the logarithm of the likelihood should favour this response over noise alone."""
        noise = self.guess.noise
        loudness = self.signal_power() @ np.exp(-noise)
        return np.asarray(self.likelihood.data.counts * (loudness - self._spans + noise.sum()))

    def equations(self, weights: Reals | float = 1.0) -> tuple[Reals, Reals]:
        """Fisher's information on all the unknowns, and the pull on them. Both hold the priors'."""
        counts, shapes, size = weights * self.likelihood.data.counts, len(self.guess.spread), self.whitened.shape[1]
        rest = len(self.guess.theta) + size + self.guess.spectra.size
        information, pull, mixed = np.zeros((rest, rest)), np.zeros(rest), np.zeros((rest, shapes**2))
        pairs, spread_pull = np.zeros((shapes**2, shapes**2)), np.zeros((shapes, shapes))
        for first in range(0, len(counts), _BLOCK):
            bands = slice(first, first + _BLOCK)
            root, h = np.sqrt(counts[bands])[:, None, None], self._whiten[bands] @ self._h[bands]
            slopes, left = self._slopes(bands, h) * root[:, None], (self.whitened[bands] - np.eye(size)) * root
            flat = np.ascontiguousarray(slopes.swapaxes(0, 1)).reshape(rest, -1).view(float)
            information += flat @ flat.T
            pull += flat @ left.ravel().view(float)
            # The spread's slopes are outer products of columns of h, which keeps their many equations cheap.
            h = h[:, :, self.likelihood.named :]
            mixed += _sandwiched(h * root, slopes, h).reshape(rest, -1)
            grams = (root * adjoint(h) @ h).reshape(len(h), -1)
            pairs += (grams.T @ grams.conj()).real
            spread_pull += (root * adjoint(h) @ left @ h).real.sum(axis=0)
        return self._with_priors(information, pull, mixed, pairs, spread_pull)

    def _slopes(self, bands: slice, h: Complexes) -> Complexes:
        """(bands, unknowns, channels, channels), whitened: by theta, each noise, and each spectrum's knots."""
        whiten, loads = self._whiten[bands], np.arange(len(self.guess.spectra))
        half = whiten[:, None] @ self._by_theta(bands) @ adjoint(whiten)[:, None]
        columns = whiten.swapaxes(1, 2) * np.exp(self.guess.noise / 2)[:, None]
        own = np.stack([h[:, :, self._load_of == n] @ adjoint(h[:, :, self._load_of == n]) for n in loads], axis=1)
        knots = own[:, :, None] * self.likelihood.basis[bands][:, None, :, None, None]
        noises = columns[..., None] * columns[:, :, None].conj()
        return np.concatenate([half + adjoint(half), noises, knots.reshape(len(h), -1, *own.shape[2:])], axis=1)

    def _by_theta(self, bands: slice) -> Complexes:
        """dH times H*."""
        model, response, s, theta = self.likelihood.model, self.response, self.likelihood.s[bands], self.guess.theta
        resolvent, (alpha, beta, gamma) = response.resolvent(s)[:, None], model.damping_terms(theta)
        seen = -(response.readings * resolvent) @ response.right * (s[:, None] ** model.orders)[:, :, None]
        pushed = (response.pushes @ self._mixing * self._root[bands][:, None]) @ adjoint(self._h[bands])
        moved = response.left @ (resolvent.swapaxes(1, 2) * pushed)
        stress = (np.exp(theta[model.member_of_row]) * (1 + beta * s[:, None]))[:, :, None] * (model.strain @ moved)
        felt, edges = seen @ model.strain.T, np.searchsorted(model.member_of_row, np.arange(model.members + 1))
        elastic = [felt[:, :, a:b] @ stress[:, a:b] for a, b in itertools.pairwise(edges)]
        terms = (alpha * np.eye(len(model.omega)), beta * model.stiffness(theta), gamma * model.dashpots)
        return np.stack([*elastic, *(s[:, None, None] * seen @ (term @ moved) for term in terms)], axis=1)

    def _with_priors(
        self, information: Reals, pull: Reals, mixed: Reals, pairs: Reals, spread_pull: Reals
    ) -> tuple[Reals, Reals]:
        likelihood, guess, shapes = self.likelihood, self.guess, len(self.guess.spread)
        a, b = np.triu_indices(shapes)
        pairs, mixed = pairs.reshape((shapes,) * 4), mixed.reshape(-1, shapes, shapes)
        own = 2 * (pairs[a[:, None], a, b[:, None], b] + pairs[a[:, None], b, b[:, None], a])
        gram = guess.spread.T @ guess.spread
        spread_pull = spread_pull + _EVEN * (np.eye(shapes) - shapes * gram / np.trace(gram))
        held = prior_information(likelihood.model)
        prior = linalg.block_diag(
            held,
            _LOOSE * np.eye(len(guess.noise)),
            *[likelihood.smoothness + _LOOSE * np.eye(KNOTS)] * len(guess.spectra),
        )
        pull = (
            pull
            - np.r_[
                held @ (guess.theta - likelihood.centre),
                0 * guess.noise,
                (guess.spectra @ likelihood.smoothness).ravel(),
            ]
        )
        across, own = 2 * mixed[:, a, b], own + np.diag(2 * _EVEN * (1 + (a == b)))
        return np.block([[information + prior, across], [across.T, own]]), np.r_[pull, 2 * spread_pull[a, b]]


def _sandwiched(left: Complexes, middle: Complexes, right: Complexes) -> Reals:
    """(unknowns, shapes, shapes): the real part of left* middle right, summed over the bands."""
    bands, count, size, _ = middle.shape
    inner = (middle.reshape(bands, -1, size) @ right).reshape(bands, count, size, -1)
    return np.asarray(np.tensordot(left.conj(), inner, ((0, 1), (0, 2))).real.swapaxes(0, 1))
