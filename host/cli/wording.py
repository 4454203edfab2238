"""Results in words and tables, for a reader who knows structures and no statistics."""

import math
import unicodedata
from collections.abc import Iterable, Sequence

from spanwatch.cli.console import printable
from spanwatch.results.hinges import HingeResult
from spanwatch.results.result import POOR, MemberResult, NodeFigures, Result
from spanwatch.results.stages import GlobalIteration, StageOneResult
from spanwatch.shared.verdict import DAMAGED, DAMAGING, MARGIN_SIGMAS, SOUND, UNDETERMINED, verdict
from spanwatch.text import format_size
from spanwatch.wording import listed

_FREQUENCIES_SHOWN = 3


def table(alignments: str, rows: Iterable[Sequence[str]]) -> list[str]:
    """`alignments` has < or > for each column."""
    cells = [[printable(cell) for cell in row] for row in rows]
    widths = [max(map(_width, column)) for column in zip(*cells, strict=True)]
    return ["   ".join(map(_padded, row, widths, alignments)).rstrip() for row in cells]


def percent(share: float) -> str:
    return f"{100 * share:.3g} %"


def margin(sigma: float) -> str:
    """Rounded up, so that it never claims more than is known."""
    share = MARGIN_SIGMAS * sigma
    return f"{math.ceil(1000 * share) / 10:.1f} %" if share < 1 else "over 100 %"


def warning_lines(warnings: Sequence[str]) -> list[str]:
    return ["", *(f"Warning: {warning}" for warning in warnings)] if warnings else []


def result_lines(result: Result) -> list[str]:
    compared = "the baseline" if result.against_baseline else "the structure file"
    return [
        *member_table(result),
        "",
        *(_hinge_lines(result.hysteresis) if result.hysteresis and result.model_fit != POOR else []),
        conclusion(result),
        *warning_lines(result.warnings),
        "",
        f"Change is against {compared}, and is very likely right to within the ± beside it.",
        _fit_line(result),
        *(_stage_lines(result.stage_one, result.global_iterations or ()) if result.stage_one else []),
        *(
            [f"It was split into {len(result.parts)} overlapping parts."]
            if len(result.parts or ()) > 1 and result.parts
            else []
        ),
        *([_node_line(result.node, result.max_deviation)] if result.node else []),
    ]


def member_table(result: Result) -> list[str]:
    if result.common_change is not None:
        rows = [(*_member_row(each), f"{100 * (each.local_change or 0):+z.1f} %") for each in result.elements]
        return table("<>>><>", [("Member", "Stiffness", "Change", "±", "Verdict", "Its own change"), *rows])
    return table("<>>><", [("Member", "Stiffness", "Change", "±", "Verdict"), *map(_member_row, result.elements)])


def conclusion(result: Result) -> str:
    damaged, sound, unsure = (
        [member for member in result.elements if member.verdict == kind] for kind in (DAMAGED, SOUND, UNDETERMINED)
    )
    if result.model_fit == POOR:
        return "No verdict: these estimates cannot be trusted, and the first warning says why."
    yielded = [each.element for each in result.hysteresis or () if (each.park_ang or 0) >= DAMAGING]
    if yielded and not damaged:
        return f"The damage index shows damage in {listed(yielded)}."
    if not damaged and not sound:
        return "No verdict: this record cannot tell whether any member is damaged."
    open_part = f" This record cannot tell about {listed([member.id for member in unsure])}." if unsure else ""
    if damaged:
        worst_first = sorted(damaged, key=lambda member: member.change)
        losses = [_damage(member, result, first=member is worst_first[0]) for member in worst_first]
        return f"Damage found in {listed(losses)}.{open_part or (' The rest is sound.' if sound else '')}"
    if unsure:
        return f"No damage found in {len(sound)} of {len(result.elements)} members.{open_part}"
    return f"No damage found: no member has lost more than {percent(result.threshold)} of its stiffness."


def _damage(member: MemberResult, result: Result, *, first: bool) -> str:
    if verdict(member.change, member.change_sigma, result.threshold) != DAMAGED:
        return f"{member.id} (it has yielded)"
    return f"{member.id} ({-100 * member.change:.0f} %{' of its stiffness lost' * first})"


def _hinge_lines(hinges: Sequence[HingeResult]) -> list[str]:
    rows = [
        (
            each.element,
            f"{1000 * each.peak_displacement:.3g} mm",
            f"{each.energy / 1000:.3g} kJ",
            "" if each.park_ang is None else f"{each.park_ang:.2f} ± {MARGIN_SIGMAS * (each.park_ang_sigma or 0):.2f}",
            each.meaning or "give it a 'capacity' for an index",
        )
        for each in hinges
    ]
    gauged = [
        f"The gauges of {each.element} agree with the model's force to {100 * each.gauge_agreement:.0f} %."
        for each in hinges
        if each.gauge_agreement is not None and each.gauge_agreement > 0
    ]
    return [*table("<>>><", [("Element", "Peak", "Absorbed", "Damage index", "Meaning"), *rows]), *gauged, ""]


def _member_row(member: MemberResult) -> tuple[str, ...]:
    return (
        member.id,
        f"{100 * member.ratio:.1f} %",
        f"{100 * member.change:+z.1f} %",
        margin(member.change_sigma),
        member.verdict.upper() if member.verdict == DAMAGED else member.verdict,
    )


def _fit_line(result: Result) -> str:
    frequencies = listed([f"{frequency:.4g}" for frequency in result.frequencies_hz[:_FREQUENCIES_SHOWN]])
    share = f", with {100 * result.unexplained:.0f} % of the motion unexplained" * math.isfinite(result.unexplained)
    return f"The model's fit is {result.model_fit}{share}. It vibrates at {frequencies} Hz."


def _stage_lines(first: StageOneResult, iterations: Sequence[GlobalIteration]) -> list[str]:
    lines = []
    for part in first.substructures:
        seen = [f"{each.id} {100 * each.ratio:.1f} % ± {margin(each.sigma)}" for each in part.elements if each.resolved]
        lines.append(f"Stage 1, around node {listed(part.nodes)}: {listed(seen) or 'no member is resolved'}.")
    return [*lines, f"Stage 2, on the whole structure: the best of {len(iterations)} global iterations."]


def _node_line(node: NodeFigures, deviation: float | None) -> str:
    facts = [f"{format_size(node.ram_bytes)} of RAM", f"{node.samples_lost} samples lost"]
    if node.instructions_per_sample is not None:
        facts.append(f"{node.instructions_per_sample:,.0f} instructions a sample")
    if deviation is not None:
        facts.append(f"within {deviation:.1g} of the desktop's ratios")
    return f"Node ({node.runtime}, core {node.core}): {', '.join(facts)}."


def _width(text: str) -> int:
    return sum(2 if unicodedata.east_asian_width(each) in "WF" else not unicodedata.combining(each) for each in text)


def _padded(cell: str, width: int, alignment: str) -> str:
    room = " " * (width - _width(cell))
    return cell + room if alignment == "<" else room + cell
