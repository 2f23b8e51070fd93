"""The edges that growing tips may meet."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from jaxnotch.geometry import edges
from jaxnotch.geometry.bodies import Plate
from jaxnotch.geometry.boundary import Boundary
from jaxnotch.growth.paths import Front

NO_EDGE = 1e30
"""The gap of a tip that has no other edge to meet."""


def straight_ahead(rows: np.ndarray, origin: complex, direction: complex) -> float:
    """A little more than the distance along a ray to the first of these edges, or infinity."""
    z = (edges.point(rows[:, None], np.linspace(0, 1, 257)) - origin) / direction
    sag = np.broadcast_to(abs(np.diff(z, 2)).max(axis=1, keepdims=True), z[:, 1:].shape)
    crosses = (z.imag[:, 1:] >= 0) != (z.imag[:, :-1] >= 0)
    first, chord = z[:, :-1][crosses], np.diff(z)[crosses]
    hits = first.real - chord.real * first.imag / chord.imag
    return (hits + sag[crosses] * abs(chord / chord.imag))[hits > 0].min(initial=np.inf)


def way_out_of(plate: Plate, origin: complex, direction: complex) -> float:
    """The distance along a ray to the sides of a plate, or infinity."""
    axes = (plate.width, origin.real, direction.real), (plate.length, origin.imag, direction.imag)
    return min(float((0.5 * size - np.sign(slope) * at) / abs(slope)) for size, at, slope in axes if slope)


class Surroundings(NamedTuple):
    """For each tip the nearest point of any edge but its own crack, and the longest step that it may take."""

    gaps: np.ndarray
    rows: np.ndarray
    u: np.ndarray
    reach: np.ndarray
    beside: np.ndarray  # the sine of the angle between the tip's heading and that point
    heads_for_it: np.ndarray  # whether the tip would meet an edge about there, and not pass it by
    tips: np.ndarray
    directions: np.ndarray

    @staticmethod
    def of(boundary: Boundary, fronts: Sequence[Front]) -> Surroundings:
        table, closed = boundary.edges, np.isin(np.arange(len(boundary.edges)), boundary.closed_rows)
        own = boundary.owners == np.array([[front.cutout] for front in fronts])
        last = [
            table[row][-1] if front.end else edges.reverse(table[row][0])
            for row, front in zip(own, fronts, strict=True)
        ]
        tips, directions = edges.end_frame(np.array(last))
        u, gaps = edges.nearest(table, tips)
        gaps = np.where(own, NO_EDGE, gaps)
        ahead = ((edges.point(table, u) - tips[:, None]) / directions[:, None]).real / gaps
        # A step may go twice as far as an edge that it leaves behind, but only part of the way to one ahead,
        # and to another crack half as far, since that grows too.
        reach = gaps / (1.05 + 0.55 * ahead) / np.where(closed | (ahead < 0), 1, 1 + ahead)
        rows, each = gaps.argmin(axis=1), np.arange(len(fronts))
        beside = np.sqrt(np.maximum(1 - ahead[each, rows] ** 2, 0.0))
        gaps, ahead = gaps[each, rows], ahead[each, rows]
        ways = np.array(
            [straight_ahead(table[~row], *frame) for row, *frame in zip(own, tips, directions, strict=True)]
        )
        # At a shallow angle the way to the nearest edge is far longer than the gap.
        glances = np.isfinite(list(map(straight_ahead, table[rows, None], tips, directions))) & (ahead > 0)
        # A line does not cross a crack that it meets end on.
        heads = (ways < 3 * gaps) | glances | (ahead > 0.999)
        return Surroundings(gaps, rows, u[each, rows], reach.min(axis=1), beside, heads, tips, directions)
