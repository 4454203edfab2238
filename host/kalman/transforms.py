"""The ways to carry a Gaussian through a function. They are all that tells one kind of Kalman filter from another."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from spanwatch.arrays import Reals

_REACH = np.sqrt(3.0)  # standard deviations from the mean to a sigma point: this matches a Gaussian's fourth moment
_BETA = 2.0  # the best for a Gaussian


@dataclass(frozen=True, eq=False)
class Gaussian:
    mean: Reals
    root: Reals  # lower triangular: the covariance is `root @ root.T`

    @property
    def sigma(self) -> Reals:
        return np.asarray(np.linalg.norm(self.root, axis=1))


@dataclass(frozen=True, eq=False)
class Image:
    """A function's values, as `mean + along @ z + apart @ w`. z is the input's own unit noise, and w is new."""

    mean: Reals
    along: Reals
    apart: Reals


class Batched(Protocol):
    @property
    def curved(self) -> int:
        """With so many leading inputs held, it is linear in the rest."""

    def values(self, points: Reals) -> Reals:
        """A column for each column of `points`, of which the first is their centre."""


class Function(Batched, Protocol):
    def tangent(self, point: Reals, directions: Reals) -> tuple[Reals, Reals]:
        """The value, and the Jacobian times `directions`."""


Transform = Callable[[Function, Gaussian], Image]


def extended(function: Function, given: Gaussian) -> Image:
    mean, along = function.tangent(given.mean, given.root)
    return Image(mean, along, along[:, :0])


def unscented(function: Batched, given: Gaussian) -> Image:
    """All 2n + 1 sigma points go through the function in one batch.

    The usual weighted sum of squares is regrouped into each pair's slope and bend, so that no weight is negative.
    """
    count, steps = len(given.mean), _REACH * given.root
    values = function.values(given.mean[:, None] + np.hstack([np.zeros((count, 1)), steps, -steps]))
    centre, ahead, behind = np.split(values, [1, count + 1], axis=1)
    # The root is triangular, so only its first columns move the curved inputs.
    bends = (ahead + behind - 2 * centre)[:, : function.curved]
    shift = bends.sum(axis=1, keepdims=True) / (2 * _REACH**2)
    apart = np.hstack([bends / (2 * _REACH), np.sqrt(max(_BETA - _REACH**2 / count, 0)) * shift])
    return Image((centre + shift)[:, 0], (ahead - behind) / (2 * _REACH), apart)
