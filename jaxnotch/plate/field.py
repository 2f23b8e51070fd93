"""A solved plate as a `Field`: stress and displacement at any point."""

from __future__ import annotations

import functools
from collections.abc import Callable
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxnotch.core.checks import is_traced
from jaxnotch.core.field import Field
from jaxnotch.core.material import Material
from jaxnotch.core.planar import Complex, kolosov_displacement, kolosov_stress, uniform_potentials
from jaxnotch.core.precision import FLOAT64_ADVICE, as_real, has_float64
from jaxnotch.core.pytree import static
from jaxnotch.core.quantities import Quantity
from jaxnotch.core.smoothness import Smoothness
from jaxnotch.core.stress import Displacement, Stress
from jaxnotch.core.types import Curve, Mask, Point, Real, Window
from jaxnotch.plate.curves import boundary_curves, smoothness_of, window_of
from jaxnotch.plate.cutouts import Slit
from jaxnotch.plate.expansion import displacement_sum, stress_sum
from jaxnotch.plate.geometry import Plate
from jaxnotch.plate.loads import Load
from jaxnotch.plate.outline import corners_of
from jaxnotch.plate.peak import State
from jaxnotch.plate.pieces import trace
from jaxnotch.plate.staging import run
from jaxnotch.plate.tracing import concrete, in_float64

_SINGLE_ROUNDING = 2e-7
"""Points are summed in float64 but may have been given in float32, so this much off the edge is on it."""


class PlateField(Field):
    """The applied stress plus a sum of poles.

    One that is traced with float64 off has no `_state`. `_refit` then makes it, inside each method's call.
    """

    plate: Plate
    load: Load
    _state: State
    _refit: Callable[[Plate, Load], Any] | None = static(default=None)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(plate={self.plate}, load={self.load})"

    def replace(self, **changes: Any) -> Any:
        raise TypeError("a solution belongs to its plate and load; call solve for another")

    def boundaries(self, reach: Real = None) -> tuple[Curve, ...]:
        """The edge of each cut-out, in order, and then the straight stretches of the plate's sides."""
        self._require_whole()
        view = self.window() if reach is None else (-reach, reach, -reach, reach)
        return boundary_curves(self.plate, self._state.outline, view)

    def window(self) -> Window:
        return run(window_of, concrete(self.plate) or self.plate)

    def _require_whole(self) -> None:
        if self._refit is not None or self._state.expansion.coefficients.dtype != np.complex128:
            raise ValueError(f"here a plate's solution would be rounded to float32; {FLOAT64_ADVICE}")
        if self._state.expansion.coefficients.ndim != 2:
            raise ValueError("this is a batch of solutions; call its methods inside jax.vmap")

    @property
    def _float64(self) -> bool:
        self._require_whole()
        return True

    def _run(self, quantity: Quantity | None, x: Real, y: Real, material: Material | None, fill: Real) -> Any:
        x, y = as_real("x", x), as_real("y", y)
        if has_float64() or not is_traced(self.plate, self.load, x, y, material, fill):
            return super()._run(quantity, x, y, material, fill)

        def evaluate(plate: Plate, load: Load, *where: Any) -> Any:
            return Field._run(self._refit(plate, load) if self._refit else self, quantity, *where)

        return in_float64(evaluate, self.plate, self.load, x, y, material, fill)

    def _contains(self, c: Any, x: Real, y: Real, slack: Real) -> Mask:
        origins = self._state.outline.charts.origin
        reach = (abs(origins.real) + abs(origins.imag)).max()
        return self.plate._holds(jnp, x, y, slack + _SINGLE_ROUNDING * (abs(x) + abs(y)) + 1e-13 * reach)

    def _tips(self) -> tuple[Point, ...]:
        xp = jnp if is_traced(self.plate) else np
        cracks = (cutout for cutout in self.plate.cutouts if isinstance(cutout, Slit))
        return tuple(tip for crack in cracks for tip in crack._tips(xp))

    def _inner_point(self, c: Any) -> Point:
        z, velocity = trace(jnp, self._state.outline.pieces[0], 0.37)
        z += 1e-9j * velocity
        return z.real, z.imag

    def _smoothness(self, c: Any) -> Smoothness:
        return smoothness_of(self.plate, self._state.outline, float(self._state.error))

    def _parameters(self) -> dict[str, Any]:
        return {"plate": self.plate, "load": self.load, "error": self._state.error}

    def _stress(self, c: Any, x: Real, y: Real) -> Stress:
        state, (near_x, near_y) = self._state, self._solved_point(x, y)
        mean, *deviator = stress_sum(state.outline.charts, state.expansion, near_x, near_y)
        added = kolosov_stress(mean, Complex(*deviator))
        solved = jnp.where((near_x == x) & (near_y == y), 1.0, 0.0)
        xx, yy, xy, bending = state.vector
        return added * solved + Stress(xx, yy + x * (2 * bending / state.width), xy)

    def _displacement(self, c: Any, x: Real, y: Real, material: Material) -> Displacement:
        """The applied stress's displacement, and a disturbance that on average does not move the corners."""
        state, z = self._state, jax.lax.complex(x, y)
        disturbed = functools.partial(
            displacement_sum, state.outline.charts, state.expansion, material.kolosov
        )
        spin, *moved = disturbed(*self._solved_point(x, y))
        shift = (
            jax.lax.complex(*moved)
            + 1j * spin * (z - jax.lax.complex(*self._solved_point(x, y)))
            - self._rigid(disturbed, z)
        )
        gamma, gamma_prime = uniform_potentials(Stress(*state.vector[:3]))
        at = Complex(x, y)
        bent = at * (0.25 * state.vector[3] / state.width)
        u, v = kolosov_displacement(
            at, at * (bent + gamma), 2 * bent + gamma, at * (bent + gamma_prime), material
        )
        compliance = 0.5 / material.shear_modulus
        return Displacement(u + compliance * shift.real, v + compliance * shift.imag)

    def _rigid(self, disturbed: Callable[..., Any], z: Real) -> Real:
        """The rigid motion that best fits the corners. An infinite plate's disturbance dies out by itself."""
        box = self._state.outline.box
        bounded = jnp.isfinite(box).all()
        corners = jnp.stack(corners_of(jnp.where(bounded, box, jnp.stack(self._inner_point(None)).repeat(2))))
        moves, arms = (
            jnp.where(bounded, jax.lax.complex(*disturbed(corners.real, corners.imag)[1:]), 0),
            corners - corners.mean(),
        )
        turn = (arms.conj() * moves).imag.sum() / jnp.where(bounded, (arms.conj() * arms).real.sum(), 1.0)
        return moves.mean() + 1j * turn * (z - corners.mean())

    def _solved_point(self, x: Real, y: Real) -> Point:
        """The nearest point of the part of a long strip that was solved."""

        def clipped(value: Real, low: Real, high: Real, extent: Real) -> Real:
            value = jnp.where((value < low) & (low > -0.5 * extent), low, value)
            return jnp.where((value > high) & (high < 0.5 * extent), high, value)

        box = self._state.outline.box
        return clipped(x, box[0], box[1], self.plate.width), clipped(y, box[2], box[3], self.plate.length)
