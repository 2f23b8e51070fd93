"""Displacements from image correlation or a CrackPy nodemap, and tables of hoop stress."""

import os
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from jaxnotch.core.atomic import PathLike
from jaxnotch.core.checks import warn
from jaxnotch.files import units
from jaxnotch.files.columns import Columns, Options, complete_rows, remedy, without_failure_codes
from jaxnotch.files.gauges import EXPECTED, GAUGE_ROLES, gauges_from, uncertainties
from jaxnotch.files.source import Source
from jaxnotch.fitting.measurements import Displacements, Gauges, HoopStresses

HOOP_ROLES = ("x", "y", "theta", "angle", "stress", "uncertainty")


def read_displacements(
    path: PathLike,
    *,
    length_unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> Displacements:
    """Read undeformed positions and displacements, in mm. The options are those of `read_gauges`.

    Lost points are reported and left out. A point that is listed twice with one displacement counts once.
    """
    options = Options(
        length_unit=length_unit, decimal=decimal, encoding=encoding, sheet=sheet, columns=columns
    )
    return _displacements(path, options)[0]


class Stage(NamedTuple):
    """One load stage: its points and how they were read, or why they could not be."""

    name: str
    points: Displacements | None
    source: Source | None
    error: str | None


def read_stages(paths: PathLike | Iterable[PathLike], **options: Any) -> Iterator[Stage]:
    """The load stages of one file or several, read a file at a time, with `read_displacements`'s options."""
    settings = Options(**options)
    for path in [paths] if isinstance(paths, str | os.PathLike) else paths:
        try:
            yield Stage(Path(path).name, *_displacements(path, settings), None)
        except ValueError as error:
            yield Stage(Path(path).name, None, None, str(error))
        except OSError as error:
            yield Stage(Path(path).name, None, None, f"{path}: {error.strerror}")


def _source(table: Columns, roles: Iterable[str]) -> Source:
    found = {role: table.heading(role) for role in roles if role in table}
    return Source(file=table.table.source, columns=found)


def _displacements(path: PathLike, options: Options) -> tuple[Displacements, Source]:
    roles = ("x", "y", "ux", "uy")
    table = Columns(path, (*roles, "uncertainty"), "x, y, ux and uy", options)
    is_nodemap = "und" in units.fold(table.heading("x"))  # CrackPy's format is in mm
    values = dict(zip(roles, table.lengths(*roles, assume_mm=is_nodemap), strict=True))
    size = table.size("ux", table.unit("ux", "length"), "length") or 1.0
    for role in ("ux", "uy"):
        values[role][np.isnan(without_failure_codes(np.round(values[role] / size, 6)))] = np.nan
    if "uncertainty" in table and np.isfinite(spread := uncertainties(table, "length", size)).any():
        values["uncertainty"] = spread
    rows = complete_rows(table, values)
    points = Displacements(**{role: column[rows] for role, column in values.items()})
    return _distinct(_tracked(points, table.table.source), table.table.source), _source(table, roles)


def _tracked(points: Displacements, source: str) -> Displacements:
    """Correlation programs write zeros for a point that they lost. One such point may be the datum."""
    still = (points.ux == 0) & (points.uy == 0)
    if still.all():
        raise ValueError(f"{source}: every displacement is zero; is this the reference image?")
    if still.sum() < 2:
        return points
    warn(f"{source}: left out {still.sum()} points whose displacement is exactly zero (lost, or held fixed)")
    return points.select(~still)


def _distinct(points: Displacements, source: str) -> Displacements:
    order = np.lexsort((points.uy, points.ux, points.y, points.x))
    same_place = (np.diff(points.x[order]) == 0) & (np.diff(points.y[order]) == 0)
    same = same_place & (np.diff(points.ux[order]) == 0) & (np.diff(points.uy[order]) == 0)
    if np.sum(same_place & ~same) > 0.25 * len(points):  # a crack's two faces share a few positions
        raise ValueError(f"{source}: most positions recur with other displacements; export one load stage")
    return points.select(np.sort(order[np.r_[True, ~same]])) if same.any() else points


def read_hoop_stresses(
    path: PathLike,
    *,
    angle_unit: str | None = None,
    stress_unit: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    sheet: str | None = None,
    columns: Mapping[str, str] | None = None,
) -> HoopStresses:
    """Read hoop stresses in MPa against the polar angle, or against x and y about the hole's centre."""
    options = Options(
        angle_unit=angle_unit,
        stress_unit=stress_unit,
        decimal=decimal,
        encoding=encoding,
        sheet=sheet,
        columns=columns,
    )
    return hoop_stresses_from(Columns(path, HOOP_ROLES, "angle and hoop_stress", options))


def hoop_stresses_from(table: Columns) -> HoopStresses:
    """The hoop stresses of a table that is already open."""
    role = "theta" if "theta" in table else "angle"
    if role in table or "x" not in table:
        needed = {role: table.angles(role)}
        angle = needed[role]
    else:
        x, y = table.lengths("x", "y", assume_mm=True)
        needed, angle, r = {"x": x, "y": y}, np.arctan2(y, x), np.hypot(x, y)
        if np.isfinite(r).any() and np.nanmin(r) < 0.97 * np.nanmax(r):
            raise ValueError(f"{table.table.source}: the points are not on one circle about the origin")
    stress, unit = table.raw("stress", "stress")
    size = table.size("stress", unit, "stress")
    if size is None:
        warn(
            f"{table.table.source}: no unit for {table.heading('stress')!r}, so read as MPa; "
            f"{remedy('stress')}"
        )
    values = {"stress": stress * (size or 1.0)}
    if "uncertainty" in table and np.isfinite(spread := uncertainties(table, "stress", size or 1.0)).any():
        values["uncertainty"] = spread
    rows = complete_rows(table, needed | values)
    return HoopStresses(angle=angle[rows], **{name: column[rows] for name, column in values.items()})


def read_about_hole(
    path: PathLike,
    options: Options,
    logger: PathLike | None,
    load_channel: str | None,
    reference_load: float | None,
) -> tuple[Gauges | HoopStresses, Source]:
    """Gauges or hoop stresses, whichever the table holds."""
    table = Columns(path, (*GAUGE_ROLES, "stress"), f"{EXPECTED}, or angle and hoop_stress", options)
    if "stress" in table and "strain" not in table and (logger, load_channel, reference_load) == (None,) * 3:
        return hoop_stresses_from(table), _source(table, HOOP_ROLES)
    return gauges_from(table, logger, load_channel, reference_load), _source(table, GAUGE_ROLES)
