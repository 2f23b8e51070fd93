"""Tables for crack growth: blocks of cycles, and measured rates."""

import contextlib
import re
from collections.abc import Callable, Mapping

import numpy as np

from jaxnotch.core.atomic import PathLike
from jaxnotch.core.checks import warn
from jaxnotch.core.types import Real
from jaxnotch.files import units
from jaxnotch.files.case_tables import within
from jaxnotch.files.headings import Wanted
from jaxnotch.files.numbers import is_numeric
from jaxnotch.files.options import Options
from jaxnotch.files.table import Table, read_table
from jaxnotch.growth.cycling import Blocks
from jaxnotch.growth.laws import MAX_ROWS, RateTable
from jaxnotch.growth.units import k_size, rate_size

_BLOCK_HEADINGS = {
    "cycles": "(n|no|nr|num|number|#)?(of)?cycles(per[a-z]+)?|(cycle)?counts?|occurrences",
    "n": "n",
    "maximum": "maximum|max|peak|top",
    "minimum": "minimum|min|valley|trough|bottom",
    "range": "range",
    "amplitude": "amplitude|amp",
    "mean": "mean",
    "ratio": "ratio|r",
}
_RATE_HEADINGS = {"delta_k": "deltak|dk|δk|∆k|krange", "rates": "dadn|rates?|growthrate", "ratio": "ratio|r"}
_SCALE = re.compile(
    r"(?<![a-z])([x×*·] ?10|e[+-]\d)|10 ?(\^|\*\*|[⁻³⁶])|10?e[+-]?\d|\b10[-−]\d\b(?!-)|thousand|million",
    re.IGNORECASE,
)
_BRACKETED = re.compile(r"[\[({]((?:[^\[\](){}]|[({][^(){}]*[)}])*)[\])}]")
_ONE_RATIO = 0.03  # the scatter of the measured ratio in one test
_LEVELS = {
    "maximum": (1, 0),
    "minimum": (0, 1),
    "range": (1, -1),
    "amplitude": (0.5, -0.5),
    "mean": (0.5, 0.5),
}
"""The factors of a block's maximum and minimum in each."""


class _Columns:
    """The columns of a table that have known headings. Every cell in them must be a number."""

    def __init__(self, path: PathLike, headings: Mapping[str, str], expected: str, options: Options) -> None:
        def role_of(heading: str) -> str | None:
            name = re.sub(r"load|stress|level|[\s_/.-]", "", units.fold(re.split(r"[\[({]", heading)[0]))
            return next((role for role, pattern in headings.items() if re.fullmatch(pattern, name)), None)

        try:
            self.table: Table = read_table(path, Wanted(role_of, expected), options)
        except ValueError as error:  # these tables have no option that names their columns
            raise ValueError(re.sub("; say which column is which.*", "", str(error))) from None
        for line, text in self.table.remarks:  # the reader itself warns of those among the rows
            count = sum(map(is_numeric, re.split(",? ", text)))
            if line < self.table.lines[0] and count >= len(self.table.headings):
                warn(f"{self.table.source}, line {line}: left out, as a comment")
        self.index: dict[str, int] = {}
        for column, heading in enumerate(self.table.headings):
            if (role := role_of(heading)) and self.index.setdefault(role, column) != column:
                raise ValueError(f"{self.table.source} has two columns of {role}")

    def unit(self, role: str) -> str:
        """As the heading, the row of units or the cells give it."""
        column = self.index[role]
        bracketed = " ".join(_BRACKETED.findall(self.table.headings[column]))
        unit = bracketed or self.table.units[column] or self.table.typed_unit(column)
        return re.sub(r"^\[(.*)\]$|^\((.*)\)$", r"\1\2", unit.strip()).strip(" -")

    def numbers(self, role: str) -> np.ndarray:
        column = self.index[role]
        for text in (self.table.headings[column], *(note[column] for note in self.table.notes)):
            if _SCALE.search(text):
                raise ValueError(
                    f"{self.table.place(column)} has a factor, in {text!r}: give the plain numbers"
                )
        values = self.table.numbers(column)
        for row in np.flatnonzero(np.isnan(values))[:1]:
            raise ValueError(f"{self.table.place(self.index[role], row)} has no number")
        return values


def read_blocks(
    path: PathLike, *, decimal: str | None = None, encoding: str | None = None, sheet: str | None = None
) -> Blocks:
    """Read blocks: their `cycles`, and two of `maximum`, `minimum`, `range`, `amplitude`, `mean` and `ratio`.

    The range is twice the amplitude. Levels are multiples of the load, or per cent of it.
    """
    expected = "cycles, and two of maximum, minimum, range, amplitude, mean and ratio"
    columns = _Columns(
        path, _BLOCK_HEADINGS, expected, Options(decimal=decimal, encoding=encoding, sheet=sheet)
    )
    levels = [role for role in (*_LEVELS, "ratio") if role in columns.index]
    levels.sort(key=lambda role: role == "amplitude" and "range" in columns.index)  # it says nothing new
    if not {"cycles", "n"} & set(columns.index) or len(levels) < 2:
        raise ValueError(
            f"{columns.table.source} needs columns of {expected}; it has {', '.join(columns.index)}"
        )
    cycles, equations = _cycles(columns), [_equation(columns, role) for role in levels]
    # The first two columns fix each cycle. Others are often worked out from them and rounded, so only check.
    matrix, known = (np.stack(parts, axis=1) for parts in zip(*equations[:2], strict=True))
    extremes = (np.linalg.pinv(matrix) @ known[..., None])[..., 0]
    faults = {
        f"{' and '.join(levels[:2])} do not fix the maximum and the minimum": np.linalg.matrix_rank(matrix)
        < 2,
        **{
            f"{levels[0]}, {levels[1]} and {role} disagree": _disagrees(columns, role, extremes)
            for role in levels[2:]
        },
        "the maximum is below the minimum": extremes[:, 0] < extremes[:, 1] - 1e-12 * abs(extremes).max(),
        "the cycles are negative": cycles < 0,
    }
    for fault, rows in faults.items():
        for row in np.flatnonzero(rows)[:1]:
            raise ValueError(f"{columns.table.source}, line {columns.table.lines[row]}: {fault}")
    acts = (cycles > 0) & (extremes[:, 0] > extremes[:, 1] + 1e-12 * abs(extremes).max())
    with within(columns.table.source):
        return Blocks(
            cycles=cycles[acts], maximum=extremes[acts, 0].round(14), minimum=extremes[acts, 1].round(14)
        )


def _cycles(columns: _Columns) -> np.ndarray:
    """A column called N serves only if it cannot be the rows' numbers."""
    role, table = "cycles" if "cycles" in columns.index else "n", columns.table
    counts, place = columns.numbers(role), table.place(columns.index[role])
    numbered = len(counts) > 1 and counts[0] in (0, 1) and (np.diff(counts) == 1).all()
    if role == "n" and (numbered or any("cycle" in heading.lower() for heading in table.headings)):
        raise ValueError(f"{place} may only number the rows: give the counts the heading 'cycles'")
    if (unit := columns.unit(role)).lower() not in ("", "1", "n", "#", "cycles"):
        raise ValueError(f"{place} is in {unit}: give the plain number of cycles")
    return counts


def _level(columns: _Columns, role: str) -> np.ndarray:
    values, unit = columns.numbers(role), columns.unit(role)
    if unit not in ("", "1", "%"):
        raise ValueError(
            f"{columns.table.place(columns.index[role])} is in {unit}, but levels are multiples of the load: "
            f"divide them by it, or make the load 1 {unit} and leave the unit out"
        )
    return values * (0.01 if unit == "%" else 1.0)


def _equation(columns: _Columns, role: str) -> tuple[np.ndarray, np.ndarray]:
    """What a column says of each block: the factors of its maximum and its minimum, and their sum."""
    values = _level(columns, role)
    if role == "ratio":
        return np.c_[values, -np.ones(len(values))], 0 * values
    return np.tile(_LEVELS[role], (len(values), 1)), values


def _disagrees(columns: _Columns, role: str, extremes: np.ndarray) -> np.ndarray:
    """By more than the rounding of the column's last decimal, and 2 % of the range."""
    (factors, known), values = _equation(columns, role), _level(columns, role)
    decimals = next((n for n in range(1, 9) if np.allclose(values, values.round(n), rtol=1e-12, atol=0)), 9)
    rounding = 0.5 * 10.0**-decimals * (abs(extremes[:, 0]) if role == "ratio" else 1.0)
    return abs((factors * extremes).sum(axis=1) - known) > rounding + 0.02 * abs(np.diff(extremes)[:, 0])


def read_rate_table(
    path: PathLike,
    *,
    rate_unit: str,
    k_unit: str,
    threshold: Real = 0.0,
    toughness: Real = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
) -> RateTable:
    """Read a `RateTable` from columns of `delta K` and `da/dN`. Any units in the file must be these."""
    expected = "delta K and da/dN"
    columns = _Columns(
        path, _RATE_HEADINGS, expected, Options(decimal=decimal, encoding=encoding, sheet=sheet)
    )
    if not {"delta_k", "rates"} <= set(columns.index):
        raise ValueError(f"{columns.table.source} needs columns of {expected}")
    if "ratio" in columns.index:
        ratios = columns.table.rough_numbers(columns.index["ratio"])
        if np.isfinite(ratios).any() and np.nanmax(ratios) - np.nanmin(ratios) > _ONE_RATIO:
            raise ValueError(
                f"{columns.table.source} has rates at several ratios, and a table is one curve: "
                "keep the rows of one ratio, or fit a Walker or NASGRO law"
            )
    _require_unit(columns, "rates", rate_unit, rate_size)
    _require_unit(columns, "delta_k", k_unit, k_size)
    delta_k, rates = columns.numbers("delta_k"), columns.numbers("rates")
    order = np.argsort(delta_k)
    with within(columns.table.source):
        return RateTable(
            delta_k=delta_k[order],
            rates=rates[order],
            rate_unit=rate_unit,
            k_unit=k_unit,
            threshold=threshold,
            toughness=toughness,
        )


def _require_unit(columns: _Columns, role: str, given: str, size: Callable[[str], float]) -> None:
    place, stated, wanted = columns.table.place(columns.index[role]), columns.unit(role), size(given)
    with within(place):
        named = [stated] if stated else _units_in_remarks(columns.table, size)
        others = [unit for unit in named if not np.isclose(size(unit), wanted, rtol=1e-9, atol=0)]
        if others and others == named:
            raise ValueError(f"it is in {others[0]}, and the law is said to be in {given}")
    if others:
        warn(f"{place} is taken to be in {given}, but the file also names {others[0]}")


def _units_in_remarks(table: Table, size: Callable[[str], float]) -> list[str]:
    """Those of one kind that the text about a table names, in up to four words each."""
    found = []
    for _, text in table.remarks[:MAX_ROWS]:
        words = re.findall(r"[^\s,;:=\[\]\"]+", text[:300])
        phrases = [" ".join(words[i : i + count]) for i in range(len(words)) for count in range(1, 5)]
        for phrase in (*phrases, *_BRACKETED.findall(text[:300])):
            with contextlib.suppress(ValueError):
                size(phrase.rstrip("."))
                found.append(phrase.rstrip("."))
    return found
