"""Short reports that read the same in a terminal and in a notebook."""

import html
import math
import textwrap
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import zip_longest
from typing import Any

from lqrframe.errors.mode import Mode
from lqrframe.errors.wording import format_gap, format_number, listing
from lqrframe.numerics.domain import DOMAINS
from lqrframe.numerics.linalg import Array

_MOST_ROWS, _MOST_COLUMNS = 12, 8
_BINDING = 1e-3  # of a bound; a search that ends where poles meet leaves about this slack
_LINE = 70  # characters of a sentence in a table


@dataclass
class Report:
    """A title and tables of text. The first row of a table is its header, unless it is empty."""

    title: str
    tables: list[Sequence[Sequence[str]]] = field(default_factory=list)

    def text(self) -> str:
        """For a terminal."""
        tables = [_render(table, "simple" if table[0] else "plain") for table in self.tables]
        return "\n\n".join([self.title, *tables])

    def html(self) -> str:
        """For a notebook, with every name escaped."""
        tables = [_render(table, "html") for table in self.tables]
        return "\n".join([f"<p><strong>{html.escape(self.title)}</strong></p>", *tables])


class Reported(ABC):
    """Something that prints as its report, and renders as that in a notebook."""

    @property
    @abstractmethod
    def _report(self) -> Report: ...

    def __repr__(self) -> str:
        return self._report.text()

    def _repr_html_(self) -> str:
        return self._report.html()


def _render(table: Sequence[Sequence[str]], style: str) -> str:
    from tabulate import tabulate

    header, *rows = table
    # Figures line up on the right, and words on the left.
    sides = [
        "right" if all(map(_is_figure, cells)) else "left" for cells in zip(*rows, strict=True)
    ]
    return str(tabulate(rows, header, style, disable_numparse=True, colalign=sides or None))


def _is_figure(cell: str) -> bool:
    try:
        float(cell.rstrip("%…") or 0)
    except ValueError:
        return False
    return True


def describe(result: Any) -> Report:
    """The report on a `DesignResult`."""
    title = f"{result.designer or 'Given gain'}: {result.status}"
    report = Report(title + ", not converged" * (not result.converged))
    report.tables += [[(), *_summary(result)], _gain_table(result)]
    if result.marginal_modes:
        report.tables.append(_mode_table(result.marginal_modes))
    if result.checks:
        report.tables.append(_check_table(result.checks))
    return report


def _summary(result: Any) -> list[tuple[str, str]]:
    rows = [
        ("cost", f"{result.cost:.7g}"),
        ("lower bound", f"{result.lower_bound:.7g} (gap {format_gap(result.gap)})"),
        *pole_rows(result.poles, result.model.domain, _stability(result)),
    ]
    if result.checks and (free := result.unconstrained_cost) > 0 and result.cost < math.inf:
        price = f"the constraints add {format_gap(max(result.cost / free - 1, 0))}"
        rows.insert(2, ("free optimum", f"{free:.7g} ({price})"))
    if doubt := result.uncertainty:
        low, high = doubt.cost_interval
        rows.insert(1, (f"{doubt.confidence:.0%} interval", f"{low:.7g} to {high:.7g}"))
        rows.append(("stabilizes", f"{doubt.stable_share:.0%} of the plausible plants"))
    if result.fit and "experiment" in result.details and "caution" in result.details:
        rows += _caution_rows(result.details)
    return rows


def _stability(result: Any) -> str:
    if result.stable:
        return "stable"
    # The poles are the fit's, and the data can doubt or refute what they say.
    if result.uncertainty and abs(result.poles[0]) < 1:
        return "on the fit, but the data do not show that the loop is stable"
    return "not stable"


def _caution_rows(details: dict[str, Any]) -> list[tuple[str, str]]:
    """What `CautiousLQR` has to say."""
    if details["experiment"] is None:
        return [("caution", "none was needed")]
    caution = f"{details['caution']:,.0f} times the expected cost of the fit's error"
    lines = textwrap.wrap(details["experiment"], _LINE)
    return [("caution", caution), *zip_longest(["to need less"], lines, fillvalue="")]


def pole_rows(poles: Array, domain: str, stability: str) -> list[tuple[str, str]]:
    """The first few of some poles that are sorted slowest first, and how slow that one is."""
    first = listing((format_number(pole) for pole in poles if pole.imag >= 0), most=3)
    label = "pole radius" if domain == "discrete" else "largest real part"
    extent = DOMAINS[domain].extent(poles[0])
    return [("poles", first), (label, f"{extent + 0:.7g} ({stability})")]


def _gain_table(result: Any) -> list[list[str]]:
    plant, structure = result.problem.plant, result.problem.structure
    corner, gain, columns = "K (u = -Kx)", result.K, plant.state_names
    if structure is not None and structure.C is not None:
        corner, gain = "L (u = -LCx)", result.output_gain
        model = result.model
        named = {model.C[i].tobytes(): name for i, name in enumerate(model.outputs or ())}
        columns = [named.get(row.tobytes(), f"y[{i}]") for i, row in enumerate(structure.C)]
    return matrix_table(corner, plant.input_names, columns, gain)


def matrix_table(
    corner: str, rows: Sequence[str], columns: Sequence[str], M: Array
) -> list[list[str]]:
    """A matrix with its names, cut short if it is large."""
    table = [[corner, *columns[:_MOST_COLUMNS]]]
    for name, row in zip(rows[:_MOST_ROWS], M, strict=False):
        table.append([name, *(f"{entry + 0:.5g}" for entry in row[:_MOST_COLUMNS])])
    if (hidden := M.shape[1] - _MOST_COLUMNS) > 0:
        table = [[*row, "…" if i else f"{hidden} more"] for i, row in enumerate(table)]
    return _with_remainder(table, len(M))


def _mode_table(modes: Sequence[Mode]) -> list[list[str]]:
    rows = [
        [format_number(mode.eigenvalue), listing(mode.states, most=4), mode.reason]
        for mode in modes
        if mode.eigenvalue.imag >= 0
    ]
    return _with_remainder([["left alone", "made up of", "reason"], *rows[:_MOST_ROWS]], len(rows))


def _check_table(checks: Sequence[Any]) -> list[list[str]]:
    has_multipliers = any(check.multiplier is not None for check in checks)
    table = [["limit", "value", "bound", "slack", *["multiplier"] * has_multipliers, ""]]
    if len(checks) > _MOST_ROWS:  # show the tightest
        checks = sorted(checks, key=lambda check: check.slack / (abs(check.bound) or 1))
    for check in checks[:_MOST_ROWS]:
        tight = check.bound != 0 and check.slack <= _BINDING * abs(check.bound)
        multiplier = "" if check.multiplier is None else f"{check.multiplier:.4g}"
        verdict = "VIOLATED" if not check.satisfied else "binding" if tight else "ok"
        figures = f"{check.value:.6g}", f"{check.bound:.6g}", f"{check.slack:.3g}"
        table.append([check.name, *figures, *[multiplier] * has_multipliers, verdict])
    return _with_remainder(table, len(checks))


def _with_remainder(table: list[list[str]], rows: int) -> list[list[str]]:
    hidden = rows - (len(table) - 1)
    return table + [[f"{hidden} more", *["…"] * (len(table[0]) - 1)]] * (hidden > 0)
