"""The curves that a result carries for its report: few enough points to keep, however long the record."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Curve:
    """In SI, and NaN where unknown."""

    name: str
    unit: str  # of y
    x: tuple[float, ...]
    y: tuple[float, ...]
    other: tuple[float, ...] | None = None  # at the same x: the model's beside the measured, or a gauge's force


@dataclass(frozen=True, kw_only=True)
class Traces:
    stiffness: tuple[Curve, ...]  # ratios over time
    response: tuple[Curve, ...]  # channels over time
    spectra: tuple[Curve, ...]  # their densities over frequency
    loads: tuple[Curve, ...]
    loops: tuple[Curve, ...]  # force over displacement
