"""What a node stores beside its image, so that any host can read its reports with nothing else at hand."""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

from numpy.typing import ArrayLike

from spanwatch.errors import InputError, NodeError
from spanwatch.filter.kinds import design_for, reader_for
from spanwatch.methods.requirements import require_identifiable
from spanwatch.operations.choices import NODE_METHOD
from spanwatch.operations.structure import StructureFile, chosen_rate
from spanwatch.results.encoding import check_format, parse_object
from spanwatch.results.judging import Judge
from spanwatch.results.reading import result_from
from spanwatch.results.result import Result

FORMAT = "spanwatch-node"
VERSION = 1


class Description:
    """All that a node's configuration is compiled from. No sample goes into it."""

    def __init__(self, structure: StructureFile, rate_hz: float, baseline: Result | None, threshold: float) -> None:
        require_identifiable(structure.model)
        self.structure, self.model, self.rate_hz = structure, structure.model, rate_hz
        self.judge = Judge(structure.model, baseline, threshold)
        self.design = design_for(structure.model, rate_hz, self.judge.start, self.judge.hinges)
        self.reader = reader_for(self.design, structure.model, rate_hz)

    def result(self, report: ArrayLike, warnings: Sequence[str] = ()) -> Result:
        return self.judge.result(self.reader.estimate(report), NODE_METHOD, self.rate_hz, warnings)

    def encode(self) -> bytes:
        baseline = self.judge.baseline
        data = {
            "format": FORMAT,
            "version": VERSION,
            "structure": self.structure.text,
            "rate_hz": self.rate_hz,
            "baseline": baseline.to_dict() if baseline else None,
            "threshold": self.judge.threshold,
        }
        return json.dumps(data, separators=(",", ":"), allow_nan=False).encode()


def decode_description(stored: bytes) -> Description:
    try:
        return _description(parse_object(stored.decode(errors="replace")))
    except InputError as error:
        reason = str(error).rstrip(".")
        raise NodeError(f"The node's description cannot be read: {reason}. Run `spanwatch flash` again.") from None


def _description(data: dict[str, Any]) -> Description:
    check_format(data, FORMAT, VERSION)
    match data:
        case {
            "structure": str(text),
            "rate_hz": float(rate_hz) | int(rate_hz),
            "baseline": dict() | None as baseline,
            "threshold": float(threshold) | int(threshold),
        }:
            structure = StructureFile(text)
            before = None if baseline is None else result_from(baseline)
            return Description(structure, chosen_rate(structure, rate_hz), before, threshold)
    raise InputError("it lacks the structure, the rate, the baseline or the threshold")
