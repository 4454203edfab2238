"""What the two-stage methods add to a result."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class StageOneMember:
    id: str
    ratio: float
    sigma: float
    resolved: bool


@dataclass(frozen=True, kw_only=True)
class Substructure:
    nodes: tuple[str, ...]  # whose equations of motion were used
    elements: tuple[StageOneMember, ...]


@dataclass(frozen=True, kw_only=True)
class StageOneResult:
    substructures: tuple[Substructure, ...]
    mass_damping: float  # 1/s: Rayleigh's factor on the mass
    stiffness_damping: float  # s: and on the stiffness
    iterations: int


@dataclass(frozen=True, kw_only=True)
class GlobalIteration:
    weight: float  # on the covariance that it started from; 1 for the first
    objective: float  # what its parameters leave of the readings, as a share
