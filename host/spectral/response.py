"""The structure's frequency response at one value of the parameters, and its derivatives by them."""

from __future__ import annotations

import copy
import itertools

import numpy as np

from spanwatch.arrays import Complexes, Flags, Reals
from spanwatch.model.modal import Model

_LEAST_DAMPING = 1e-6  # keeps an undamped pole off the frequencies


def unknown_ground(model: Model) -> Flags:
    return np.array([load.type == "ground" and not load.channel for load in model.structure.loads], bool)


class Response:
    """A sum over poles: the modal motion is `left @ z`, where `z = right @ forces / (s - poles)`."""

    def __init__(self, model: Model, theta: Reals) -> None:
        self.model, self.theta = model, theta
        self._drag: Reals = np.zeros(model.forces.shape[1])
        # The inverse keeps slow poles precise beside very fast ones.
        times, vectors = np.linalg.eig(np.linalg.inv(model.state_matrix(theta)))
        times = np.where(times == 0, -np.finfo(float).eps * np.abs(times).max(), times)
        vectors = vectors.astype(complex)
        self.poles: Complexes = 1 / times.astype(complex)
        self.poles.real = np.minimum(self.poles.real, -_LEAST_DAMPING * np.abs(self.poles))
        modes = len(model.omega)
        self.left: Complexes = vectors[:modes] / model.omega[:, None]
        self.right: Complexes = np.linalg.inv(vectors)[:, modes:]
        self.pushes: Complexes = self.right @ model.forces
        self.readings: Complexes = model.pickups @ self.left

    def read_by(self, model: Model) -> Response:
        """The same motion, seen through the channels of `model`."""
        other = copy.copy(self)
        other.model, other.readings = model, model.pickups @ self.left
        return other

    def without_ground_drag(self) -> Response:
        """With the mass's damping tied to still air, and not to an unknown ground.

        Rayleigh damping joins every mass to the ground by a dashpot, through which the ground's motion would seem to
        be measured. No structure has those, so they must not count as information.
        """
        other = copy.copy(self)
        other._drag = self.model.damping_terms(self.theta)[0] * unknown_ground(self.model)
        return other

    def resolvent(self, s: Complexes) -> Complexes:
        """(frequencies, poles)"""
        return 1 / (s[:, None] - self.poles)

    def transfer(self, s: Complexes) -> Complexes:
        """(frequencies, channels, loads)"""
        motion = np.tensordot(self.resolvent(s), self.readings[:, :, None] * self.pushes, (1, 1))
        share = 1 / (1 + self._drag / s[:, None, None])
        return np.asarray(motion * self._differentiate(s) + self.model.feedthrough * share)

    def sensitivity(self, s: Complexes, z: Complexes) -> Complexes:
        """(frequencies, channels, parameters): how each parameter changes the channels during the motion z."""
        moved = self.resolvent(s).T[:, :, None] * self._pushes_of_parameters(s, z)
        return np.asarray(-np.tensordot(self.readings, moved, 1).transpose(1, 0, 2) * self._differentiate(s))

    def _differentiate(self, s: Complexes) -> Complexes:
        return np.asarray((s[:, None] ** self.model.orders)[:, :, None])

    def _pushes_of_parameters(self, s: Complexes, z: Complexes) -> Complexes:
        """(poles, frequencies, parameters)"""
        model, q = self.model, self.left @ z.T
        alpha, beta, gamma = model.damping_terms(self.theta)
        stress = np.exp(self.theta[model.member_of_row])[:, None] * (model.strain @ q) * (1 + beta * s)
        spread, edges = self.right @ model.strain.T, np.searchsorted(model.member_of_row, np.arange(model.members + 1))
        elastic = [spread[:, a:b] @ stress[a:b] for a, b in itertools.pairwise(edges)]
        viscous = [alpha * q, beta * model.stiffness(self.theta) @ q, gamma * model.dashpots @ q]
        return np.stack([*elastic, *(self.right @ force * s for force in viscous)], axis=2)
