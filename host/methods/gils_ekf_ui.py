"""GILS-EKF-UI: the two stages, with an extended filter."""

from spanwatch.estimation.estimate import Estimate, Problem
from spanwatch.kalman.transforms import extended
from spanwatch.methods.two_stage import estimate_in_stages


def estimate(problem: Problem) -> Estimate:
    return estimate_in_stages(problem, extended)
