"""A smooth field on a large grid, at little more than the cost of writing the result.

The grid is cut into square tiles. A tile that is clear of edges and singular points is sampled at its
Chebyshev nodes, and if the samples show that interpolation meets the tolerance, matrix products fill it.
Any other tile is quartered, down to cells of 16 x 16 points that are evaluated one by one.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from jaxnotch.core.smoothness import Boxes, Smoothness
from jaxnotch.maps import host
from jaxnotch.maps.chebyshev import ORDER, Spans, truncation
from jaxnotch.maps.sampler import MASK_BLOCK, Sampler

CELL = ORDER
_BAND = 128  # tiles of this size are written a whole row of them at a time

TOLERANCE = {np.dtype(np.float64): 5e-13, np.dtype(np.float32): 4e-6}
"""The estimated error that a tile may have, relative to the least local size of the quantity in it."""

_STANDOFF = 0.25
"""The least distance from a tile to a singular point, in sides of the tile."""

_MARGIN = 0.04
"""Where cuts are not declared, nodes reach this many sides past a tile. A curved cut that enters the tile
between two nodes then has to pass others."""

_SMALL_PRODUCT = 2**17
"""BLAS does a product of this many multiplications on the calling thread, in one pass over the result."""


class Tiles(NamedTuple):
    """Tiles of one size: their rows and columns, and values of shape (components, tiles, 16, 16)."""

    down: Spans
    across: Spans
    rows: np.ndarray
    columns: np.ndarray
    values: np.ndarray

    @property
    def size(self) -> int:
        return self.down.points.shape[1]


def write(
    outputs: tuple[np.ndarray, ...], sampler: Sampler, smoothness: Smoothness, xs: np.ndarray, ys: np.ndarray
) -> None:
    """Write a map's components on the grid of these axes."""
    levels = _levels(sampler, smoothness, xs, ys)
    large = [next(levels)]
    while large[-1].size > _BAND:
        large.append(next(levels))
    painting = host.threads().submit(_paint_bands, outputs, large)
    try:
        batches = [(tiles, batch) for tiles in levels for batch in _batches(tiles)]
    finally:
        painting.result()
    host.in_parallel(lambda job: _paint_tiles(outputs, *job), batches)


def _levels(sampler: Sampler, smoothness: Smoothness, xs: np.ndarray, ys: np.ndarray) -> Iterator[Tiles]:
    """The tiles on the material that can be interpolated, by size from the largest; and last the cells."""
    size = 2 * _BAND if min(len(xs), len(ys)) >= 2 * _BAND and len(xs) * len(ys) >= 2**22 else _BAND
    counts = None if smoothness.complete else _count_on_material(sampler, xs, ys)
    margin, dtype = 0.0 if smoothness.complete else _MARGIN, sampler.grid.dtype
    wanted = np.ones((-(-len(ys) // size), -(-len(xs) // size)), bool)
    while size >= _BAND or wanted.any():
        down, across = Spans(ys, size, margin, dtype), Spans(xs, size, margin, dtype)
        wanted = wanted[: len(down.points), : len(across.points)]
        rows, columns = np.nonzero(wanted)
        boxes = Boxes(across.low[columns], across.high[columns], down.low[rows], down.high[rows])
        crossed, void = smoothness.survey(boxes)
        if counts is not None:
            count = _pooled(counts, size // CELL)[rows, columns]
            crossed, void = crossed | (count < size**2), void | (count == 0)
        if size == CELL:
            rows, columns = rows[~void], columns[~void]
            values = sampler.on_cells(across.points[columns], down.points[rows], sampler.grid.components)
            yield Tiles(down, across, rows, columns, values)
            return
        clear = ~(crossed | void | _near_singular_point(smoothness, boxes))
        tiles = _accurate(sampler, smoothness.tolerance, down, across, rows[clear], columns[clear])
        wanted[tiles.rows, tiles.columns] = wanted[rows[void], columns[void]] = False
        yield tiles
        wanted, size = wanted.repeat(2, 0).repeat(2, 1), size // 2


def _near_singular_point(smoothness: Smoothness, boxes: Boxes) -> np.ndarray:
    x, y = np.array(smoothness.points, float).reshape(-1, 2).T[:, :, None]
    left, right, bottom, top = boxes.grown(_STANDOFF * boxes.side)
    return ((left <= x) & (x <= right) & (bottom <= y) & (y <= top)).any(0)


def _accurate(
    sampler: Sampler, tolerance: float, down: Spans, across: Spans, rows: np.ndarray, columns: np.ndarray
) -> Tiles:
    """Sample tiles at their nodes, and keep those whose interpolation meets the tolerance."""
    components, has_size = sampler.grid.components, sampler.grid.quantity.size is not None
    samples = sampler.on_cells(across.nodes[columns], down.nodes[rows], components + has_size)
    values, eps = samples[:components], np.finfo(sampler.dtype).eps
    with np.errstate(all="ignore"):
        corners = np.stack([values[..., i, j] for i in (0, -1) for j in (0, -1)])
        largest, change = abs(corners).max((0, 1)), np.ptp(corners, axis=0).max(0)
        error = truncation(values.reshape(-1, ORDER, ORDER)).reshape(values.shape[:2]).max(0)
        error += eps * (8 * largest + 2 * change * (down.rounding[rows] + across.rounding[columns]))
        size = largest
        if has_size:
            low, high = samples[-1].min((1, 2)), samples[-1].max((1, 2))
            size = low - 0.2 * (high - low)  # between the nodes it may be lower than at any
        kept = (error <= max(TOLERANCE[sampler.dtype], tolerance) * size) & (error < np.inf)
    return Tiles(down, across, rows[kept], columns[kept], values[:, kept])


def _count_on_material(sampler: Sampler, xs: np.ndarray, ys: np.ndarray) -> np.ndarray:
    """The number of each cell's points that are on the material."""
    shape = [-(-len(axis) // block) * block // CELL for axis, block in zip((ys, xs), MASK_BLOCK, strict=True)]
    counts = np.full(shape, CELL**2, np.int32)

    def count(row: int, column: int, mask: np.ndarray) -> None:
        cells = _pooled(mask.view(np.uint8), CELL)
        counts[row // CELL :, column // CELL :][: cells.shape[0], : cells.shape[1]] = cells

    sampler.on_masks(xs, ys, count)
    return counts


def _pooled(counts: np.ndarray, side: int) -> np.ndarray:
    """The sums over squares of this side."""
    by_row = counts.reshape(-1, side, counts.shape[1]).sum(1, counts.dtype)
    return by_row.reshape(len(by_row), -1, side).sum(2, np.int32)


def _paint_bands(outputs: tuple[np.ndarray, ...], levels: list[Tiles]) -> None:
    """Write the whole map from the tiles of `_BAND` points and more. It is NaN where there is none."""
    dtype, nx, down = outputs[0].dtype, outputs[0].shape[1], levels[-1].down
    width = min(nx, 1024)
    height = _SMALL_PRODUCT // (ORDER * width)
    to_band = [tiles.down.to_nodes_of(down) for tiles in levels]
    across = [np.ascontiguousarray(tiles.across.weights.swapaxes(1, 2)) for tiles in levels]
    weights = down.weights

    def paint(band: int) -> None:
        lines = host.empty(
            (len(outputs), ORDER, levels[0].across.points.size), dtype
        )  # along the rows of nodes
        for level, tiles in enumerate(levels):
            own = slice(*np.searchsorted(tiles.rows, band * _BAND // tiles.size + np.arange(2)))
            columns, values = tiles.columns[own], tiles.values[:, own]
            by_tile = lines.reshape(len(outputs), ORDER, -1, tiles.size).swapaxes(1, 2)
            if level == 0:
                every = np.full((*by_tile.shape[:3], ORDER), np.nan, dtype)
                every[:, columns] = to_band[0][band] @ values
                np.matmul(every, across[0], out=by_tile)
            elif len(columns):
                by_tile[:, columns] = to_band[level][band] @ values @ across[level][columns]
        for output, line in zip(outputs, lines, strict=True):
            for rows, span, blocks in _blocks(output[band * _BAND : (band + 1) * _BAND], height, width):
                left = weights[band, rows].reshape(len(blocks), 1, -1, ORDER)
                np.matmul(left, line[:, span].reshape(ORDER, blocks.shape[1], -1).swapaxes(0, 1), out=blocks)

    host.in_parallel(paint, range(len(weights)))


def _batches(tiles: Tiles) -> list[slice]:
    """Groups of tiles that fit in a core's cache."""
    count = 2**16 // tiles.size**2
    return [slice(first, first + count) for first in range(0, len(tiles.rows), count)]


def _paint_tiles(outputs: tuple[np.ndarray, ...], tiles: Tiles, batch: slice) -> None:
    size, rows, columns = tiles.size, tiles.rows[batch], tiles.columns[batch]
    expand: Callable[[np.ndarray], np.ndarray] = np.asarray
    if size > CELL:
        down, across = (
            tiles.down.weights[rows],
            np.ascontiguousarray(tiles.across.weights[columns].swapaxes(1, 2)),
        )
        expand = lambda values: down @ (values @ across)  # noqa: E731
    for output, values in zip(outputs, tiles.values[:, batch], strict=True):
        filled = expand(values)
        for down_part, across_part, blocks in _blocks(output, size, size):
            i, j = rows - down_part.start // size, columns - across_part.start // size
            here = (i >= 0) & (i < blocks.shape[0]) & (j >= 0) & (j < blocks.shape[1])
            chosen = slice(None) if here.all() else here
            blocks[i[chosen], j[chosen]] = filled[chosen, : blocks.shape[2], : blocks.shape[3]]


def _blocks(array: np.ndarray, height: int, width: int) -> Iterator[tuple[slice, slice, np.ndarray]]:
    """An array as blocks of `height` x `width`, and the smaller ones along its far sides.

    Yields the rows and columns that each kind covers, and a view of shape (down, across, height, width).
    """

    def parts(length: int, size: int) -> list[tuple[slice, int]]:
        whole = length - length % size
        return [(slice(a, b), min(size, b - a)) for a, b in ((0, whole), (whole, length)) if a < b]

    for rows, high in parts(array.shape[0], height):
        for columns, wide in parts(array.shape[1], width):
            part = array[rows, columns]
            yield rows, columns, part.reshape(len(part) // high, high, -1, wide).swapaxes(1, 2)
