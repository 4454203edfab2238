"""Helps to word messages."""

from collections.abc import Sequence

_NAMES_LISTED = 12


def listed(names: Sequence[str], last: str = "and") -> str:
    """As in "a, b and c". A long list is cut short."""
    if len(names) > _NAMES_LISTED:
        names = [*names[: _NAMES_LISTED - 1], f"{len(names) - _NAMES_LISTED + 1} more"]
    return f" {last} ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))
