"""The desktop estimate."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from importlib import import_module

from spanwatch.errors import InputError
from spanwatch.estimation.estimate import Estimate, Problem, Progress, silent
from spanwatch.estimation.requirements import require_identifiable
from spanwatch.model.fields import suggestion
from spanwatch.operations.choices import DEFAULT_METHOD, METHODS, NODE_METHOD
from spanwatch.operations.gauging import with_gauges
from spanwatch.operations.samples import select_samples, temperature_of
from spanwatch.operations.structure import StructureFile
from spanwatch.operations.tracing import source_of, traces_of, with_gauge_forces
from spanwatch.records import Record
from spanwatch.results.history import HistoryLayout
from spanwatch.results.judging import Judge
from spanwatch.results.result import Result
from spanwatch.shared.verdict import DEFAULT_THRESHOLD


def identify(
    structure: StructureFile,
    record: Record,
    *,
    method: str = DEFAULT_METHOD,
    start_s: float | None = None,
    end_s: float | None = None,
    baseline: Result | None = None,
    threshold: float = DEFAULT_THRESHOLD,
    history: bool = False,
    watch: Sequence[str | int] = (),
    progress: Progress = silent,
) -> Result:
    """Estimates each member's stiffness from a record, and judges it against `baseline` or the structure file.

    `start_s` and `end_s` count from the record's start. With `history`, or with nodes to `watch`, the result holds a
    row for each sample. `progress` is called with the name of a stage and the share of it that is done.
    """
    check_method(structure, method)
    model = structure.model
    judge = Judge(model, baseline, threshold)
    layout, wanted = HistoryLayout(model, [watch] if isinstance(watch, str) else watch), bool(history or watch)
    samples = select_samples(model.structure, record, start_s, end_s)
    temperature_c = temperature_of(model.structure, record)
    problem = Problem(
        model, samples.values, samples.rate_hz, judge.start, wanted, layout.watched, progress, judge.hinges
    )
    estimate: Estimate = import_module(METHODS[method]).estimate(problem)
    result = judge.result(estimate, method, samples.rate_hz, samples.warnings, temperature_c)
    source = source_of(structure, record, baseline, (start_s, end_s))
    traces = traces_of(result, estimate, model, samples)
    if estimate.history is None:
        return replace(result, source=source, traces=traces)
    columns = layout.columns(estimate.history, samples.time[0], samples.rate_hz)
    result = with_gauges(result, columns, model.structure, record)
    return replace(
        result, source=source, traces=with_gauge_forces(traces, columns), history=columns if wanted else None
    )


def check_method(structure: StructureFile, method: str) -> None:
    if method not in METHODS:
        raise InputError(f"There is no method '{method}'. {suggestion(method, METHODS)}")
    model = structure.model
    require_identifiable(model, in_parts=method == "substructure")
    if model.structure.ambient and method not in (DEFAULT_METHOD, NODE_METHOD):
        raise InputError(
            f"--method {method} needs loads at known places, and this file has ambient load, which is also what no "
            "'loads' means. Use --method auto."
        )
