"""What a baseline has learned of the weather."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Climate:
    """The baseline's ratios hold at its `temperature_c`. Slopes are of their logarithms, for each degree."""

    records: int
    lowest_c: float
    highest_c: float
    slopes: dict[str, float]
    slope_sigmas: dict[str, float]
