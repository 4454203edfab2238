"""UKF-UI-WGI: the two stages, with an unscented filter."""

from spanwatch.kalman.transforms import unscented
from spanwatch.methods.estimate import Estimate, Problem
from spanwatch.two_stage.method import estimate_in_stages


def estimate(problem: Problem) -> Estimate:
    return estimate_in_stages(problem, unscented)
