"""Replays a record through a node, and holds the node to the desktop reference."""

from __future__ import annotations

from dataclasses import fields, replace

import numpy as np

from spanwatch.arrays import Reals
from spanwatch.errors import NodeError
from spanwatch.link import Node, NodeStatus, open_node
from spanwatch.link.node import as_rows
from spanwatch.methods import ekf
from spanwatch.methods.estimate import Problem, Progress, silent
from spanwatch.methods.requirements import require_identifiable
from spanwatch.operations.choices import NODE_METHOD
from spanwatch.operations.description import Description
from spanwatch.operations.flashing import configure
from spanwatch.operations.samples import select_samples
from spanwatch.operations.structure import StructureFile
from spanwatch.records import Record
from spanwatch.results.history import HistoryLayout
from spanwatch.results.result import NodeFigures, Result
from spanwatch.shared.verdict import DEFAULT_THRESHOLD

REPORTS_PER_SECOND = 20
DEVIATION_LIMIT = 0.01  # of a ratio; a member whose own sigma is larger may deviate by that


class MismatchError(NodeError):
    """The node lost samples, or ended too far from the reference. `result` is what it found all the same."""

    def __init__(self, message: str, result: Result) -> None:
        super().__init__(message)
        self.result = result


def replay(
    structure: StructureFile,
    record: Record,
    port: str = "sim:",
    *,
    start_s: float | None = None,
    end_s: float | None = None,
    baseline: Result | None = None,
    threshold: float = DEFAULT_THRESHOLD,
    history: bool = False,
    progress: Progress = silent,
) -> Result:
    """Flashes the node on `port`, and sends it the record. Every estimate in the result is the node's own.

    The keywords are those of `identify`. Raises `MismatchError` if the node fails the comparison.
    """
    model = structure.model
    require_identifiable(model)
    layout = HistoryLayout(model) if history else None
    samples = select_samples(model.structure, record, start_s, end_s)
    description = Description(structure, samples.rate_hz, baseline, threshold)
    values = as_rows(samples.values).astype(float)  # the reference gets just what the node gets
    problem = Problem(
        model, values, samples.rate_hz, description.judge.start, progress=progress, before=description.judge.hinges
    )
    taken, reports, status = _run_node(port, description, problem)

    reader = description.reader
    track = reader.history(taken, reports)
    estimate = ekf.conclude(problem, reader, reports[-1], track)
    ratios = reader.ratios(reports[-1])
    deviations = np.abs(ratios - reader.ratios(ekf.run_reference(problem)))
    faults = _sample_faults(status, len(values)) + _deviation_faults(structure, deviations, ratios * estimate.sigma)
    estimate = replace(estimate, distrust=(*faults, *estimate.distrust))
    result = replace(
        description.judge.result(estimate, NODE_METHOD, samples.rate_hz, samples.warnings),
        node=NodeFigures(**{field.name: getattr(status, field.name) for field in fields(NodeFigures)}),
        max_deviation=float(deviations.max()),
        history=layout.columns(track, samples.time[0], samples.rate_hz) if layout else None,
    )
    if faults:
        raise MismatchError(" ".join(faults), result)
    return result


def _run_node(port: str, description: Description, problem: Problem) -> tuple[list[int], list[Reals], NodeStatus]:
    with open_node(port) as node:
        configure(node, description)
        taken, reports = _collect_reports(node, problem)
        return taken, reports, node.status()


def _collect_reports(node: Node, problem: Problem) -> tuple[list[int], list[Reals]]:
    taken: list[int] = []
    reports: list[Reals] = []
    for rows, report in node.replay(problem.values, max(1, int(problem.rate_hz / REPORTS_PER_SECOND))):
        taken.append(rows)
        reports.append(report)
        problem.progress("Replaying through the node", rows / len(problem.values))
    if not np.isfinite(reports[-1]).all():
        raise NodeError("The node's filter ended on values that are not numbers. Check the record's units.")
    return taken, reports


def _sample_faults(status: NodeStatus, sent: int) -> list[str]:
    if status.samples == sent and not status.samples_lost:
        return []
    return [
        f"The node stepped {status.samples} of {sent} samples, and counts {status.samples_lost} as lost. "
        "Restart it and try again."
    ]


def _deviation_faults(structure: StructureFile, deviations: Reals, sigma: Reals) -> list[str]:
    allowed = np.fmax(DEVIATION_LIMIT, sigma)
    if np.all(deviations <= allowed):
        return []
    worst = int(np.argmax(deviations / allowed))
    return [
        f"The node's ratio for {structure.members[worst]} is {deviations[worst]:.3f} from the desktop reference's, "
        f"where {allowed[worst]:.3f} is allowed. Check that its firmware is of this release, and use "
        "`spanwatch identify` for this record."
    ]
