"""The structure in the coordinates of its intact modes, which every estimator works in."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg

from spanwatch.arrays import Indices, Reals
from spanwatch.errors import InputError
from spanwatch.model.assembly import Assembly
from spanwatch.model.elements import pickup
from spanwatch.model.structure import DOFS, Structure

DAMPING_TERMS = 3  # mass-proportional, stiffness-proportional, dashpots
FIRST_MODE_HZ = (1e-4, 1e6)  # outside this, some value is not in SI
_NEGLIGIBLE = 1e-8
_FASTEST_DECAY = 1e12  # times the first mode: beyond it round-off swamps that mode


@dataclass(frozen=True)
class Model:
    """q'' + C q' + K q = forces @ loads, with unit modal mass.

    The parameters `theta` are logarithms of ratios: one for each member's stiffness, then one for each damping term.
    A channel reads the `orders`-th derivative of `pickups @ q`, plus `feedthrough @ loads`.
    A Bouc-Wen element is in K with its first stiffness.
    """

    structure: Structure
    assembly: Assembly
    shapes: Reals  # (dofs, modes)
    omega: Reals  # (modes,) rad/s, intact
    strain: Reals  # (rows, modes) of the identified elements, sorted by member
    member_of_row: Indices
    rayleigh: tuple[float, float]
    forces: Reals  # (modes, loads)
    ambient: Reals  # (modes, DOFs that wind and traffic push): a force on each, in step with its mass
    pickups: Reals  # (channels, modes)
    orders: Indices  # (channels,)
    feedthrough: Reals  # (channels, loads)
    hinges: Reals  # (Bouc-Wen elements, modes): the displacement of each
    dampers: Reals  # (dashpots, modes): the stretch of each, times the root of its coefficient

    @property
    def members(self) -> int:
        return len(self.structure.members)

    @property
    def parameters(self) -> int:
        return self.members + DAMPING_TERMS

    @cached_property
    def membership(self) -> Reals:
        """(rows, members): sums strain rows into their members."""
        return np.asarray(self.member_of_row[:, None] == np.arange(self.members), dtype=float)

    @cached_property
    def dashpots(self) -> Reals:
        """(modes, modes)"""
        return np.asarray(self.dampers.T @ self.dampers)

    def with_ambient_loads(self, patterns: Reals) -> Model:
        """Each row of `patterns` mixes the ambient forces into one further load."""
        forces, none = self.ambient @ patterns.T, np.zeros((len(self.orders), len(patterns)))
        return replace(self, forces=np.hstack([self.forces, forces]), feedthrough=np.hstack([self.feedthrough, none]))

    def stiffness(self, theta: Reals) -> Reals:
        change = np.expm1(theta)[self.member_of_row]
        return np.asarray(np.diag(self.omega**2) + (self.strain.T * change) @ self.strain)

    def damping_terms(self, theta: Reals) -> Reals:
        """The factors on the mass, the present stiffness and the dashpots."""
        return np.asarray(np.exp(theta[self.members :]) * [*self.rayleigh, 1.0])

    def state_matrix(self, theta: Reals) -> Reals:
        """A of x' = A x, where x is `omega * q` and then q'."""
        stiffness, (alpha, beta, gamma) = self.stiffness(theta), self.damping_terms(theta)
        damping = alpha * np.eye(len(self.omega)) + beta * stiffness + gamma * self.dashpots
        return np.block([[np.zeros_like(stiffness), np.diag(self.omega)], [-stiffness / self.omega, -damping]])

    def modes(self, theta: Reals) -> tuple[Reals, Reals]:
        """Undamped frequencies in Hz, and the damping ratio of each."""
        squares, shapes = np.linalg.eigh(self.stiffness(theta))
        omega, (alpha, beta, gamma) = np.sqrt(np.abs(squares)), self.damping_terms(theta)
        damping = alpha + beta * omega**2 + gamma * np.sum(shapes * (self.dashpots @ shapes), axis=0)
        return omega / (2 * np.pi), damping / (2 * omega)

    def static_basis(self, kept: int) -> Reals:
        """Shapes, of unit stiffness, that span all that members and loads do to the modes after the first `kept`."""
        omega = self.omega[kept:, None]
        pushes = np.hstack([self.forces, self.hinges.T])
        shaped = pushes[:, pushes.any(axis=0)]
        forces = shaped[kept:] / omega / np.linalg.norm(shaped / self.omega[:, None], axis=0)
        reach = np.hstack([self.strain[:, kept:].T / omega, forces])
        left, weight, _ = np.linalg.svd(reach, full_matrices=False)
        return np.asarray(left[:, weight > _NEGLIGIBLE] / omega)

    def reduced(self, top_hz: float) -> Model:
        """The same model with the modes above `top_hz` replaced by the fewest that keep it statically exact."""
        kept = int(np.searchsorted(self.omega, 2 * np.pi * top_hz))
        static = self.static_basis(kept)
        if kept + static.shape[1] == len(self.omega):
            return self
        flexibility, turn = np.linalg.eigh(static.T @ static)
        extra = (static @ turn / np.sqrt(flexibility))[:, ::-1]
        basis = linalg.block_diag(np.eye(kept), extra)
        return replace(
            self,
            shapes=self.shapes @ basis,
            omega=np.concatenate([self.omega[:kept], flexibility[::-1] ** -0.5]),
            strain=self.strain @ basis,
            forces=basis.T @ self.forces,
            ambient=basis.T @ self.ambient,
            pickups=self.pickups @ basis,
            hinges=self.hinges @ basis,
            dampers=self.dampers @ basis,
        )


def build_model(structure: Structure) -> Model:
    """Raises `InputError` for a structure that cannot vibrate, or whose sensors or loads do nothing."""
    assembly = Assembly(structure)
    forces, (pickups, orders, feedthrough) = _forces(assembly), _channels(assembly)
    omega, shapes = _intact_modes(assembly)
    index = {member: i for i, member in enumerate(structure.members)}
    member_of_row = np.array([index.get(structure.elements[e].member or "", -1) for e in assembly.element_of_row])
    rows = np.argsort(member_of_row, kind="stable")[np.count_nonzero(member_of_row < 0) :]
    return Model(
        structure,
        assembly,
        shapes,
        omega,
        assembly.strain[rows] @ shapes,
        member_of_row[rows],
        _rayleigh(structure, omega),
        shapes.T @ forces,
        _ambient(assembly, shapes),
        pickups @ shapes,
        orders,
        feedthrough,
        _hinges(assembly) @ shapes,
        _dampers(assembly, omega) @ shapes,
    )


def _intact_modes(assembly: Assembly) -> tuple[Reals, Reals]:
    # Solving for flexibility keeps the low modes precise beside very stiff links.
    flexibility, shapes = linalg.eigh(assembly.mass, assembly.stiffness)
    if not FIRST_MODE_HZ[0] <= (first_hz := flexibility[-1] ** -0.5 / (2 * np.pi)) <= FIRST_MODE_HZ[1]:
        node, dof = assembly.dofs[int(np.abs(shapes[:, -1]).argmax())]
        raise InputError(
            f"The first mode, largest at node {node.id} in {dof}, is at {first_hz:.3g} Hz, which no structure has. "
            "Check that every mass and stiffness is in SI."
        )
    flexibility = np.maximum(flexibility[::-1], np.finfo(float).eps * flexibility[-1])
    return flexibility**-0.5, shapes[:, ::-1] / np.sqrt(flexibility)


def _rayleigh(structure: Structure, omega: Reals) -> tuple[float, float]:
    first, second = structure.damping_modes or (1, min(2, len(omega)))
    if max(first, second) > len(omega):
        raise InputError(f"damping: 'modes' names mode {max(first, second)}, but the model has only {len(omega)}.")
    low, high = omega[first - 1], omega[second - 1]
    beta = 2 * structure.damping_ratio / (low + high)
    return float(beta * low * high), float(beta)


def _dampers(assembly: Assembly, omega: Reals) -> Reals:
    decay = assembly.dashpots.diagonal() / assembly.mass.diagonal()
    if decay.max() > _FASTEST_DECAY * omega[0]:
        node, dof = assembly.dofs[int(decay.argmax())]
        raise InputError(f"The dashpot at node {node.id} in {dof} is absurd beside its mass. Give 'c' in N s/m.")
    rows = [np.sqrt(each.c) * assembly.stretch(each) for each in assembly.structure.elements if each.c]
    return np.reshape([row for row in rows if row.any()], (-1, len(omega)))


def _hinges(assembly: Assembly) -> Reals:
    rows = {each.id: assembly.stretch(each) for each in assembly.structure.elements if each.hinge}
    for name in (name for name, row in rows.items() if not row.any()):
        raise InputError(f"Element '{name}' cannot deform: its direction is fixed, or not in 'dofs'.")
    return np.reshape(list(rows.values()), (-1, len(assembly.dofs)))


def _forces(assembly: Assembly) -> Reals:
    loads = assembly.structure.loads
    forces = np.zeros((len(assembly.dofs), len(loads)))
    for i, load in enumerate(loads):
        forces[:, i] = assembly.force(load)
        if not forces[:, i].any():
            raise InputError(f"Load {i + 1} moves nothing: its direction is fixed, or not in 'dofs'.")
    return forces


def _ambient(assembly: Assembly, shapes: Reals) -> Reals:
    pushed = [place for place, (_, dof) in enumerate(assembly.dofs) if dof in assembly.structure.ambient]
    if assembly.structure.ambient and not pushed and any(dof in DOFS[:3] for _, dof in assembly.dofs):
        raise InputError("The ambient load moves nothing: its direction is fixed, or not in 'dofs'.")
    pushed = pushed or list(range(len(shapes) * bool(assembly.structure.ambient)))
    return np.asarray(shapes[pushed].T * assembly.mass.diagonal()[pushed])


def _channels(assembly: Assembly) -> tuple[Reals, Indices, Reals]:
    structure = assembly.structure
    sensors, count = structure.sensors, len(structure.channels)
    pickups, orders = np.zeros((count, len(assembly.dofs))), np.zeros(count, dtype=int)
    feedthrough = np.zeros((count, len(structure.loads)))
    for i, sensor in enumerate(sensors):
        pickups[i], orders[i] = assembly.pickup(sensor.node, sensor.direction), sensor.order
        if sensor.measures == "acceleration":
            feedthrough[i] = [pickup(sensor.direction) @ assembly.ground_motion(load) for load in structure.loads]
        if not pickups[i].any() and not feedthrough[i].any():
            raise InputError(f"Sensor '{sensor.channel}' can read nothing: its direction is fixed, or not in 'dofs'.")
    measured = [i for i, load in enumerate(structure.loads) if load.channel is not None]
    feedthrough[np.arange(len(sensors), count), measured] = 1.0
    return pickups, orders, feedthrough
