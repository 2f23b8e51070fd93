"""Interpolation of square tiles of a grid from 16 x 16 Chebyshev nodes."""

import functools

import numpy as np

ORDER = 16

_ANGLES = np.pi * np.arange(ORDER - 1, -1, -1) / (ORDER - 1)
_NODES = 0.5 + 0.5 * np.cos(_ANGLES)  # from 0 to 1, the ends included
_HALVED_ENDS = np.r_[0.5, np.ones(ORDER - 2), 0.5]
_BARYCENTRIC = _HALVED_ENDS * (-1.0) ** np.arange(ORDER)
_LAST_TWO = np.cos(np.outer([ORDER - 2, ORDER - 1], _ANGLES)) * _HALVED_ENDS * [[2.0], [1.0]] / (ORDER - 1)


class Spans:
    """An axis in runs of `size` points. The last run is made up by repeating its last point.

    Each run's nodes reach from its least point to its greatest, and `margin` times that length beyond each.
    """

    def __init__(self, axis: np.ndarray, size: int, margin: float, dtype: np.dtype) -> None:
        self.points = np.concatenate([axis, np.full(-len(axis) % size, axis[-1])], dtype=float).reshape(
            -1, size
        )
        self.low, self.high, self.dtype = self.points.min(1), self.points.max(1), dtype
        length = self.high - self.low
        self._start, self._length = self.low - margin * length, (1 + 2 * margin) * length
        self.nodes = self._start[:, None] + self._length[:, None] * _NODES
        self.nodes[:, -1] = self.high + margin * length
        # How far the nodes are from where they should be, in lengths of the run and epsilons.
        self.rounding = np.maximum(-self.low, self.high) / np.where(length > 0, length, np.inf)

    @functools.cached_property
    def _weights(self) -> tuple[np.ndarray, np.ndarray]:
        """Matrices from a run's nodes to its points, and each run's index among them.

        The runs of an evenly spaced axis differ only by rounding, and share the first matrix.
        """
        place = self._place(self.points, slice(None))
        typical = place[np.argmin(np.where(self._length > 0, self.rounding, np.inf))]
        unusual = abs(place - typical).max(1) > 2 * np.finfo(float).eps * self.rounding
        matrices = _lagrange(np.vstack([typical, place[unusual]])).swapaxes(1, 2)
        return np.ascontiguousarray(matrices, self.dtype), unusual.cumsum() * unusual

    def weights(self, runs: np.ndarray) -> np.ndarray:
        """For each of these runs, or for all of them at once, the matrix of shape (16, points)."""
        matrices, index = self._weights
        return matrices[index[runs]] if index[runs].any() else matrices[:1]

    def interpolate(self, values: np.ndarray, out: np.ndarray) -> None:
        """From values of shape (runs, rows, 16) at the nodes of every run, to those at its points."""
        matrices, index = self._weights
        np.matmul(values, matrices[0], out=out)
        if len(matrices) > 1:
            out[index > 0] = values[index > 0] @ matrices[1:]

    def to_nodes_of(self, shorter: "Spans") -> np.ndarray:
        """For each of the `shorter` runs, the matrix from the nodes of the run that holds it to its own."""
        runs = np.arange(len(shorter.nodes)) * shorter.points.shape[1] // self.points.shape[1]
        return _lagrange(self._place(shorter.nodes, runs))

    def _place(self, coordinates: np.ndarray, runs: slice | np.ndarray) -> np.ndarray:
        length = self._length[runs, None]
        return (coordinates - self._start[runs, None]) / np.where(length > 0, length, 1.0)


def _lagrange(place: np.ndarray) -> np.ndarray:
    apart = place[..., None] - _NODES
    apart[apart == 0] = 1e-100  # a point on a node takes that node's value
    terms = _BARYCENTRIC / apart
    return terms / terms.sum(-1, keepdims=True)


def truncation(values: np.ndarray) -> np.ndarray:
    """An estimate from above of the error of interpolating tiles with these values, of shape (tiles, 16, 16).

    It is the size of the last two Chebyshev coefficients, along the worst row and the worst column of nodes.
    """
    last_two = _LAST_TWO.astype(values.dtype)
    along_x = abs(values @ last_two.T.copy()).reshape(-1, 2 * ORDER).max(1)
    return along_x + abs(last_two @ values).reshape(-1, 2 * ORDER).max(1)
