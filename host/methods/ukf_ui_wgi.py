"""UKF-UI-WGI: the two stages, with an unscented filter."""

from spanwatch.estimation.estimate import Estimate, Problem
from spanwatch.kalman.transforms import unscented
from spanwatch.methods.two_stage import estimate_in_stages


def estimate(problem: Problem) -> Estimate:
    return estimate_in_stages(problem, unscented)
