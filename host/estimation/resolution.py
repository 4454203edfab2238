"""Finds the members that the sensors cannot tell apart."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy.sparse.csgraph import connected_components

from spanwatch.arrays import Flags, Reals
from spanwatch.wording import listed

UNRESOLVED_SIGMA = 0.2  # of the logarithm: beyond it the estimate is mostly the starting guess
_TIED = 0.5  # correlation


def unresolved(sigma: Reals) -> Flags:
    return ~(sigma < UNRESOLVED_SIGMA)


def inseparable(names: Sequence[str], covariance: Reals) -> tuple[tuple[str, ...], ...]:
    """Groups of unresolved members that can make up for each other. A member alone is not seen at all."""
    sigma = np.sqrt(covariance.diagonal()[: len(names)])
    loose = np.flatnonzero(unresolved(sigma))
    correlation = covariance[np.ix_(loose, loose)] / np.outer(sigma[loose], sigma[loose])
    # The more members share one loose combination, the less any two of them correlate.
    strongest = np.abs(correlation - np.eye(len(loose))).max(axis=1, initial=0, keepdims=True)
    count, labels = connected_components(np.abs(correlation) > np.maximum(_TIED * strongest, 0.05), directed=False)
    return tuple(tuple(names[j] for j in loose[labels == group]) for group in range(count))


def resolution_warnings(groups: Sequence[Sequence[str]]) -> list[str]:
    unseen = [group[0] for group in groups if len(group) == 1]
    warnings = [
        f"The sensors cannot tell {listed(group)} apart, so each is undetermined. "
        "Give them one 'group', or add a sensor where `spanwatch plan` advises."
        for group in groups
        if len(group) > 1
    ]
    if unseen:
        warnings.append(
            f"The record tells next to nothing of {listed(unseen)}. `spanwatch plan` shows whether stronger or longer "
            "shaking would do, or another sensor or a measured load is needed."
        )
    return warnings
