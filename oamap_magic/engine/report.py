"""A result as tables, in text and in HTML: its histograms, its cutflows, and the files left out."""

from collections.abc import Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import Any

from ..errors import escaped

MOST_ROWS = 50


@dataclass(frozen=True)
class Tally:
    """Numbers of fills, whatever their weights. A fill counts under at most one of the last three."""

    entries: int = 0
    underflow: int = 0
    overflow: int = 0
    nan: int = 0

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(
            self.entries + other.entries,
            self.underflow + other.underflow,
            self.overflow + other.overflow,
            self.nan + other.nan,
        )


@dataclass(frozen=True)
class Cut:
    """One line of a cutflow. Efficiencies are of weighted sums, and None where there is nothing to divide by."""

    label: str
    count: int
    weighted: float
    relative: float | None
    """Against the line before."""
    cumulative: float | None
    """Against the first line."""
    is_step: bool = True
    """False for a plain category, of which efficiencies say nothing."""


@dataclass(frozen=True)
class Table:
    heading: tuple[str, ...]
    rows: list[tuple[str, ...]]
    words: int = 1
    """How many columns at the left are text; the rest are numbers."""

    def lines(self) -> list[tuple[str, ...]]:
        more = len(self.rows) - MOST_ROWS
        rest = [(f"and {more:,} more", *[""] * (len(self.heading) - 1))] if more > 0 else []
        return [self.heading, *self.rows[:MOST_ROWS], *rest]


def cutflow(labels: Sequence[str], counts: Sequence[int], sums: Sequence[float], steps: bool) -> list[Cut]:
    return [
        Cut(label, count, total, _ratio(total, sums[max(0, number - 1)]), _ratio(total, sums[0]), steps)
        for number, (label, count, total) in enumerate(zip(labels, counts, sums, strict=True))
    ]


def joined_cuts(one: Sequence[Cut], other: Sequence[Cut]) -> list[Cut]:
    labels = list(dict.fromkeys(cut.label for cut in (*one, *other)))
    counts, sums = dict.fromkeys(labels, 0), dict.fromkeys(labels, 0.0)
    for cut in (*one, *other):
        counts[cut.label] += cut.count
        sums[cut.label] += cut.weighted
    return cutflow(labels, list(counts.values()), list(sums.values()), all(cut.is_step for cut in (*one, *other)))


def scaled_cuts(cuts: Sequence[Cut], factor: float) -> list[Cut]:
    sums, steps = [cut.weighted * factor for cut in cuts], all(cut.is_step for cut in cuts)
    return cutflow([cut.label for cut in cuts], [cut.count for cut in cuts], sums, steps)


def _ratio(part: float, whole: float) -> float | None:
    return part / whole if whole else None


def tables(
    histograms: Mapping[str, Any],
    tallies: Mapping[str, Tally],
    cutflows: Mapping[str, list[Cut]],
    failed: Mapping[str, str],
) -> list[Table]:
    summary = [
        (name, " x ".join(map(_axis, histogram.axes)), *(f"{count:,}" for count in astuple(tallies[name])))
        for name, histogram in histograms.items()
    ]
    found = [Table(("histogram", "axes", "entries", "underflow", "overflow", "NaN"), summary, words=2)]
    for name, cuts in cutflows.items():
        rows: list[tuple[str, ...]] = [
            (cut.label, f"{cut.count:,}", weighted, _percent(cut.relative), _percent(cut.cumulative))
            for cut, weighted in zip(cuts, _aligned([cut.weighted for cut in cuts]), strict=True)
        ]
        columns = 5 if all(cut.is_step for cut in cuts) else 3
        heading = name, "count", "weighted", "of previous", "of first"
        found.append(Table(heading[:columns], [row[:columns] for row in rows]))
    if failed:
        found.append(Table(("file left out", "reason"), list(failed.items()), words=2))
    return found


def _axis(axis: Any) -> str:
    if not axis.traits.ordered:
        return f"{axis.size:,} categories"
    return f"{axis.size:,} bins from {axis.edges[0]:g} to {axis.edges[-1]:g}"


def _aligned(sums: Sequence[float]) -> list[str]:
    """With the same decimals, unless that would hide a small sum or spell out a huge one."""
    if not all(total == 0 or 1 <= abs(total) < 1e15 for total in sums):
        return [f"{total:,.6g}" for total in sums]
    decimals = 0 if all(float(total).is_integer() for total in sums) else 2
    return [f"{total:,.{decimals}f}" for total in sums]


def _percent(fraction: float | None) -> str:
    return "-" if fraction is None else f"{fraction:.2%}"


def as_text(heading: str, tables: Sequence[Table]) -> str:
    blocks = [heading]
    for table in tables:
        lines = [[cell if cell.isprintable() else repr(cell)[1:-1] for cell in line] for line in table.lines()]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        blocks.append(
            "\n".join(
                "  ".join(
                    cell.ljust(width) if number < table.words else cell.rjust(width)
                    for number, (cell, width) in enumerate(zip(line, widths, strict=True))
                ).rstrip()
                for line in lines
            )
        )
    return "\n\n".join(blocks)


def as_html(heading: str, tables: Sequence[Table], picture: str = "") -> str:
    body = f"{picture}<p>{heading}</p>{''.join(map(html_table, tables))}"
    return f'<div class="tex2jax_ignore mathjax_ignore">{body}</div>'


def html_table(table: Table) -> str:
    rows = []
    for number, line in enumerate(table.lines()):
        tag = "td" if number else "th"
        cells = (
            f'<{tag} style="text-align:{"left" if column < table.words else "right"}">{escaped(cell)}</{tag}>'
            for column, cell in enumerate(line)
        )
        rows.append(f"<tr>{''.join(cells)}</tr>")
    return f"<table><thead>{rows[0]}</thead><tbody>{''.join(rows[1:])}</tbody></table>"
