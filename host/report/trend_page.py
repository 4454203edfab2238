"""A batch's page: each member over all the records."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from spanwatch.batch.running import Batch
from spanwatch.batch.trend import Trend, counts
from spanwatch.report.pages import save_page
from spanwatch.report.style import INK, LOOKS, inline_svg, label, new_figure, plotting
from spanwatch.shared.verdict import DAMAGED, MARGIN_SIGMAS, SOUND, UNDETERMINED
from spanwatch.wording import listed

_MOST_MEMBERS, _MOST_POINTS, _ON_A_PAGE = 24, 400, 8


def summary(trends: Sequence[Trend]) -> tuple[str, str]:
    """A verdict, and the words for it."""
    now = [each.id for each in trends if each.verdict == DAMAGED]
    before = [each.id for each in trends if each.first_damaged and each.verdict != DAMAGED]
    falling = [each.id for each in trends if each.direction == "falling" and not each.first_damaged]
    unsure = [each.id for each in trends if each.verdict == UNDETERMINED]
    parts = [
        text.format(listed(names))
        for names, text in (
            (now, "The last record finds damage in {}."),
            (before, "An earlier record found damage in {}."),
            (falling, "The stiffness of {} is falling."),
            (unsure, "The last record cannot tell about {}."),
        )
        if names
    ]
    return DAMAGED if now else UNDETERMINED if parts else SOUND, " ".join(parts) or "No record finds any damage."


def write_trend(title: str, batch: Batch, trends: Sequence[Trend], path: Path) -> None:
    urgent = sorted(
        range(len(trends)), key=lambda at: (not trends[at].first_damaged, trends[at].direction != "falling")
    )
    shown = sorted(urgent[:_MOST_MEMBERS])
    with plotting():
        pages = [shown[first : first + _ON_A_PAGE] for first in range(0, len(shown), _ON_A_PAGE)]
        figures = [inline_svg(_figure(batch, places), f"trend{places[0]}") for places in pages]
    verdict, words = summary(trends)
    save_page(
        path, "trend.html", title=title, batch=batch, trends=trends, figures=figures, verdict=verdict, words=words
    )


def _figure(batch: Batch, places: list[int]) -> Figure:
    figure, lines = new_figure(0.7 + 1.6 * -(-len(places) // 2)), -(-len(places) // 2)
    for number, place in enumerate(places, 1):
        _draw_member(figure.add_subplot(lines, min(len(places), 2), number), batch, place)
    figure.legend(*figure.axes[0].get_legend_handles_labels(), loc="outside upper right", ncols=len(LOOKS))
    return figure


def _draw_member(axes: Axes, batch: Batch, place: int) -> None:
    """Of very many records, some of each verdict."""
    members = [row.result.elements[place] for row in batch.rows]
    x = dates.date2num([row.time for row in batch.rows]) if batch.is_dated else np.arange(1, len(members) + 1)
    for verdict, look in LOOKS.items():
        rows = [
            at for at, each in enumerate(members) if each.verdict == verdict and counts(batch.rows[at].result, each)
        ]
        rows = rows[:: len(rows) // _MOST_POINTS + 1]
        changes, sigmas = (np.array([getattr(members[at], key) for at in rows]) for key in ("change", "change_sigma"))
        reach = 100 * np.minimum(MARGIN_SIGMAS * sigmas, 1)
        axes.errorbar(x[rows], 100 * changes, reach, fmt=look.marker, color=look.colour, label=verdict, elinewidth=0.6)
    axes.axhline(-100 * batch.rows[0].result.threshold, color=INK, linestyle="--", linewidth=0.8)
    axes.update_datalim([(x[0], 0), (x[-1], 0)])
    axes.set(title=f"{label(members[0].id)}: change (%)", xmargin=0.04)
    if batch.is_dated:
        axes.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=2, maxticks=6))
        axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
    else:
        axes.xaxis.set_major_locator(ticker.MaxNLocator(integer=True))
    axes.grid()
