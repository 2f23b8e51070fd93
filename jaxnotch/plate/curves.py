"""A plate's edges and a view of it, for figures, maps and searches along a boundary."""

from __future__ import annotations

import functools
from types import ModuleType

import jax.numpy as jnp
import numpy as np

from jaxnotch.core.checks import is_traced
from jaxnotch.core.smoothness import Boxes, Smoothness, Survey
from jaxnotch.core.types import Curve, Point, Real, Window
from jaxnotch.plate.basis import DISC
from jaxnotch.plate.cutouts import Opening
from jaxnotch.plate.geometry import Plate
from jaxnotch.plate.outline import Outline
from jaxnotch.plate.pieces import surface, trace

_CHORDS = 64


def window_of(xp: ModuleType, plate: Plate) -> Window:
    """The cut-outs and a margin, within the plate. It takes in a whole dimension that is not much larger."""
    x0, x1, y0, y1 = plate._extent(xp)
    smaller = xp.minimum(plate.width, plate.length)
    size = xp.maximum(x1 - x0, y1 - y0) if plate.cutouts else xp.where(smaller < xp.inf, smaller, 1.0)
    margin = xp.minimum(size, 0.5 * smaller)
    view: list[Real] = []
    for low, high, extent in ((x0, x1, plate.width), (y0, y1, plate.length)):
        whole = extent < 1.5 * (high - low + 2 * margin)
        view += [xp.where(whole, -0.5 * extent, xp.maximum(low - margin, -0.5 * extent))]
        view += [xp.where(whole, 0.5 * extent, xp.minimum(high + margin, 0.5 * extent))]
    return view[0][()], view[1][()], view[2][()], view[3][()]


def boundary_curves(plate: Plate, outline: Outline, view: Window) -> tuple[Curve, ...]:
    """One curve a cut-out, then one for each straight stretch of the sides that the plate really has."""
    xp = jnp if is_traced(plate, outline) else np
    owner, notches = outline.owner, sum(not isinstance(cutout, Opening) for cutout in plate.cutouts)
    curves = [
        functools.partial(
            _along, outline.pieces, (xp.cumsum(owner == chart) == 0).sum(), (owner == chart).sum()
        )
        for chart in range(1, len(plate.cutouts) + 1)
    ]
    if len(owner) == len(plate.cutouts) - notches:
        return tuple(curves)
    sides = outline.pieces[(xp.cumsum(owner == 0) <= np.arange(4 + notches)[:, None]).sum(1)]
    start, end = (
        _extended(xp, plate, outline.box, view, z) for z in (sides[:, 0], sides[:, 0] + sides[:, 1])
    )
    lines = start[:, None] * np.eye(6)[0] + (end - start)[:, None] * np.eye(6)[1]
    real = [True] * len(lines)
    if xp is np:
        middle = 0.5 * (start + end)
        real = list(
            np.isclose(abs(middle.real), 0.5 * plate.width, 1e-9, 0)
            | np.isclose(abs(middle.imag), 0.5 * plate.length, 1e-9, 0)
        )
    return (*curves, *(functools.partial(_along, lines, i, 1) for i in range(len(lines)) if real[i]))


def smoothness_of(plate: Plate, outline: Outline, error: float) -> Smoothness:
    """A solution is analytic but for its edges, and the ends of the part of a long strip that was solved."""
    pieces = outline.pieces[outline.owner > 0]
    straight = ~pieces[:, 2:5].any(1)
    curved = trace(np, pieces[~straight, None], np.linspace(0, 1, 2 * _CHORDS + 1))[0]
    first, middle, last = curved[:, :-1:2].ravel(), curved[:, 1::2].ravel(), curved[:, 2::2].ravel()
    start, end = np.r_[first, pieces[straight, 0]], np.r_[last, pieces[straight, :2].sum(1)]
    bulge = np.r_[1.5 * abs(middle - 0.5 * (first + last)), np.zeros(straight.sum())]
    sides = 0.5 * np.array([-plate.width, plate.width, -plate.length, plate.length])

    def survey(boxes: Boxes) -> Survey:
        crossed = boxes.against_segments(start, end, bulge).crossed
        left, right, bottom, top = boxes.padded()
        void = (right < sides[0]) | (left > sides[1]) | (top < sides[2]) | (bottom > sides[3])
        x, y = 0.5 * (left + right), 0.5 * (bottom + top)
        within = (left > sides[0]) & (right < sides[1]) & (bottom > sides[2]) & (top < sides[3])
        void |= within & ~crossed & ~plate._holds(np, x, y, 0.0)
        for i, (side, solved) in enumerate(zip(sides, outline.box, strict=True)):
            low, high = boxes[:2] if i < 2 else boxes[2:]
            crossed |= (low < side) & (
                side < high
            )  # a tile may end exactly on a side, as a window often does
            crossed |= (low <= solved) & (solved <= high) & (solved != side)
        return Survey(crossed, void)

    kind, origin, scale, eccentricity = (column[1:] for column in outline.charts)
    focus = np.where(kind == DISC, 2 * scale * np.sqrt(eccentricity + 0j), 0)
    corners = trace(np, outline.pieces[outline.charts.kind[outline.owner.astype(int)] != DISC], 0.0)[0]
    points = np.r_[origin + focus, origin - focus, corners]
    return Smoothness(survey, list(zip(points.real, points.imag, strict=True)), min(error / 10, 1e-6))


def _extended(xp: ModuleType, plate: Plate, box: Real, view: Window, z: Real) -> Real:
    """Points on the ends of the solved box, moved out to the plate's own ends, or past the view."""
    far = 2 * xp.maximum(abs(xp.asarray(view)).max(), abs(box).max())
    parts = []
    for value, low, high, extent in ((z.real, *box[:2], plate.width), (z.imag, *box[2:], plate.length)):
        end, rounding = xp.where(extent < xp.inf, 0.5 * extent, far), 1e-12 * (high - low)
        parts.append(xp.where(value <= low + rounding, -end, xp.where(value >= high - rounding, end, value)))
    return parts[0] + 1j * parts[1]


def _along(pieces: Real, first: Real, count: Real, t: Real) -> Point:
    """`count` pieces in equal shares of t, backwards, so that the material is on the right."""
    xp = jnp if is_traced(pieces, first, t) else np
    place = count * (1 - xp.asarray(t, dtype=float))
    rank = xp.clip(xp.floor(place), 0, count - 1)
    z = surface(xp, xp.asarray(pieces)[first + rank.astype(int)], place - rank)[0]
    return z.real, z.imag
