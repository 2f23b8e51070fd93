"""Fields made from other fields: moved, rotated, scaled and added."""

import functools
import operator
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from jaxnotch.core.checks import is_traced, require, require_angle, require_type
from jaxnotch.core.elementary import divide, signed_zero
from jaxnotch.core.evaluation import ROUNDING
from jaxnotch.core.field import ClosedForm, Field, Tip, smoothness
from jaxnotch.core.material import Material
from jaxnotch.core.planar import Complex
from jaxnotch.core.safe import namespace
from jaxnotch.core.smoothness import Smoothness
from jaxnotch.core.stress import Displacement, Stress, require_stress, turn_axes
from jaxnotch.core.types import Curve, Mask, Point, Real, Window


class Placed(ClosedForm):
    """`field` enlarged by `size`, turned by `angle`, moved to (x, y), and with its stresses times `factor`.

    A step left as None is skipped, so that it costs nothing.
    """

    field: Field
    x: Real = None
    y: Real = None
    angle: Real = None
    size: Real = None
    factor: Real = None

    def _check(self) -> Mask:
        steps = {"x": self.x, "y": self.y, "angle": self.angle, "stress": self.factor}
        ok = True if self.size is None else require("length", self.size, above=0.0)
        for name, value in steps.items():
            ok = ok & (value is None or (require_angle if name == "angle" else require)(name, value))
        return ok

    def _turn(self) -> Complex | None:
        """cos + i sin of the angle. A right angle's is exact, so that a crack along an axis stays on it."""
        if self.angle is None:
            return None
        turn = jnp.cos(self.angle), jnp.sin(self.angle)
        rounding = 2 * jnp.finfo(turn[0].dtype).eps * abs(self.angle)
        return Complex(
            *(part - jax.lax.stop_gradient(jnp.where(abs(part) < rounding, part, 0)) for part in turn)
        )

    def _to_local(self, turn: Complex | None, x: Real, y: Real) -> Complex:
        """The sign of a zero names a crack's face, so shifts and right angles carry it along."""
        z = Complex(x, y)
        if self.x is not None:
            z = z - _signed_zeros(Complex(self.x, self.y), Complex(1.0, 1.0))
        if turn is not None:
            across = turn.re == 0
            sides = Complex(
                jnp.where(across, z.im * turn.im, z.re * turn.re),
                jnp.where(across, -z.re * turn.im, z.im * turn.re),
            )
            z = _signed_zeros(z * turn.conj(), sides)
        return z if self.size is None else Complex(divide(z.re, self.size), divide(z.im, self.size))

    def _to_global(self, x: Real, y: Real) -> Point:
        z, turn = Complex(x, y), self._turn()
        z = z if self.size is None else z * self.size
        z = z if turn is None else z * turn
        return (z.re, z.im) if self.x is None else (z.re + self.x, z.im + self.y)

    def rotated(self, angle: Real) -> Field:
        """Turns add up, so that a turn and its reverse leave no rounding."""
        turned: Any = super().rotated(angle)
        if self.angle is None or is_traced(turned) or np.any(abs(self.angle + turned.angle) > 2 * np.pi):
            return turned
        return self.replace(angle=self.angle + turned.angle)

    def _constants(self) -> Any:
        return self._turn(), self.field._constants()

    def _stress(self, c: Any, x: Real, y: Real) -> Stress:
        turn, inner = c
        stress = self.field._stress(inner, *self._to_local(turn, x, y))
        if turn is not None:
            stress = Stress(*turn_axes(stress, *(turn * turn).conj()))
        return stress if self.factor is None else stress * self.factor

    def _hoop(self, c: Any, x: Real, y: Real) -> Real:
        if self.x is not None:
            return super()._hoop(c, x, y)
        hoop = self.field._hoop(c[1], *self._to_local(c[0], x, y))
        return hoop if self.factor is None else hoop * self.factor

    def _displacement(self, c: Any, x: Real, y: Real, material: Material) -> Displacement:
        turn, inner = c
        u = Complex(*self.field._displacement(inner, *self._to_local(turn, x, y), material))
        for multiplier in (turn, self.size, self.factor):
            u = u if multiplier is None else u * multiplier
        return Displacement(*u)

    def _contains(self, c: Any, x: Real, y: Real, slack: Real) -> Mask:
        if self.x is not None:
            slack = slack + ROUNDING * jnp.finfo(x.dtype).eps * (abs(self.x) + abs(self.y))
        slack = slack if self.size is None else slack / self.size
        return self.field._contains(c[1], *self._to_local(c[0], x, y), slack)

    def _tips(self) -> tuple[Point, ...]:
        return tuple(self._to_global(*tip) for tip in self.field._tips())

    def _singular(self, c: Any, x: Real, y: Real) -> Mask:
        return self.field._singular(c[1], *self._to_local(c[0], x, y))

    def _inner_point(self, c: Any) -> Point:
        return self._to_global(*self.field._inner_point(c[1]))

    def _intensities(self) -> tuple[Tip, ...]:
        factor = 1.0 if self.size is None else float(self.factor * self.size**0.5)
        return tuple(
            Tip(*map(float, (*self._to_global(x, y), factor * k1, factor * k2)))
            for x, y, k1, k2 in self.field._intensities()
        )

    def _smoothness(self, c: Any) -> Smoothness | None:
        if (inner := smoothness(self.field, c[1])) is None:
            return None
        shift = 0.0 if self.x is None else complex(self.x, self.y)
        stretch = (1.0 if c[0] is None else complex(*c[0])) * (1.0 if self.size is None else float(self.size))

        def to_local(x: np.ndarray, y: np.ndarray) -> Point:
            z = (x + 1j * y - shift) / stretch
            return z.real, z.imag

        points = [complex(*point) * stretch + shift for point in inner.points]
        return inner._replace(
            survey=lambda boxes: inner.survey(boxes.mapped(to_local)),
            points=[(z.real, z.imag) for z in points],
        )

    def _check_points(self, x: Real, y: Real) -> None:
        if type(self.field)._check_points is not Field._check_points and not is_traced(self, x, y):
            self.field._check_points(*self._to_local(self._turn(), *jnp.broadcast_arrays(x, y)))

    @property
    def _float64(self) -> bool:
        return self.field._float64

    @property
    def _prefers_numpy(self) -> bool:
        return self.field._prefers_numpy

    @property
    def _pointwise(self) -> bool:
        return self.field._pointwise

    def boundaries(self, reach: Real = None) -> tuple[Curve, ...]:
        if reach is not None:
            reach = reach if self.x is None else reach + abs(self.x) + abs(self.y)
            reach = reach if self.size is None else reach / self.size

        def place(curve: Curve) -> Curve:
            return lambda t: self._to_global(*curve(t))

        return tuple(map(place, self.field.boundaries(reach)))

    def window(self) -> Window:
        x0, x1, y0, y1 = self.field.window()
        return _enclose([self._to_global(x, y) for x in (x0, x1) for y in (y0, y1)])


class Sum(Field):
    """The superposition of fields. Each term disturbs the free edges of the others."""

    terms: tuple[Field, ...]

    def _constants(self) -> Any:
        return tuple(term._constants() for term in self.terms)

    def _each(self, hook: str, c: Any, *arguments: Any) -> list[Any]:
        return [getattr(term, hook)(own, *arguments) for term, own in zip(self.terms, c, strict=True)]

    def _stress(self, c: Any, x: Real, y: Real) -> Stress:
        return functools.reduce(operator.add, self._each("_stress", c, x, y))

    def _hoop(self, c: Any, x: Real, y: Real) -> Real:
        return sum(self._each("_hoop", c, x, y))

    def _displacement(self, c: Any, x: Real, y: Real, material: Material) -> Displacement:
        return Displacement(*map(sum, zip(*self._each("_displacement", c, x, y, material), strict=True)))

    def _contains(self, c: Any, x: Real, y: Real, slack: Real) -> Mask:
        return functools.reduce(operator.and_, self._each("_contains", c, x, y, slack))

    def _tips(self) -> tuple[Point, ...]:
        return tuple(tip for term in self.terms for tip in term._tips())

    def _singular(self, c: Any, x: Real, y: Real) -> Mask:
        return functools.reduce(operator.or_, self._each("_singular", c, x, y))

    def _intensities(self) -> tuple[Tip, ...]:
        """Terms that share a tip, to rounding, add their K. A tip has none if another term has a void
        there, or is singular there and gives no K."""
        by_term = [term._intensities() for term in self.terms]
        places = [complex(tip.x, tip.y) for tips in by_term for tip in tips]
        rounding = ROUNDING * np.finfo(float).eps * max(map(abs, places), default=0.0)

        def share(term: Field, tips: tuple[Tip, ...], z: complex) -> complex:
            if own := [complex(k1, k2) for x, y, k1, k2 in tips if abs(complex(x, y) - z) <= rounding]:
                return sum(own)
            singular = any(abs(complex(x, y) - z) <= rounding for x, y in term._tips())
            return np.nan if singular or not term.contains(z.real, z.imag) else 0.0

        totals: dict[complex, complex] = {}
        for z in places:
            if all(abs(z - other) > rounding for other in totals):
                totals[z] = sum(share(*pair, z) for pair in zip(self.terms, by_term, strict=True))
        return tuple(Tip(z.real, z.imag, k.real, k.imag) for z, k in totals.items() if np.isfinite(k))

    def _smoothness(self, c: Any) -> Smoothness | None:
        parts: list[Any] = [smoothness(term, own) for term, own in zip(self.terms, c, strict=True)]
        return None if None in parts else Smoothness.of_all(parts)

    def _check_points(self, x: Real, y: Real) -> None:
        for term in self.terms:
            term._check_points(x, y)

    @property
    def _float64(self) -> bool:
        return any(term._float64 for term in self.terms)

    @property
    def _prefers_numpy(self) -> bool:
        return any(term._prefers_numpy for term in self.terms)

    @property
    def _pointwise(self) -> bool:
        return all(term._pointwise for term in self.terms)

    def boundaries(self, reach: Real = None) -> tuple[Curve, ...]:
        return tuple(curve for term in self.terms for curve in term.boundaries(reach))

    def window(self) -> Window:
        windows = [term.window() for term in self.terms if not isinstance(term, Uniform)]
        return _enclose([corner for x0, x1, y0, y1 in windows for corner in ((x0, y0), (x1, y1))])


class Uniform(ClosedForm):
    """The same stress everywhere."""

    state: Stress

    def _check(self) -> Mask:
        return require_stress("stress", self.state)

    def _stress(self, c: Any, x: Real, y: Real) -> Stress:
        return self.state * jnp.ones_like(x)

    def _displacement(self, c: Any, x: Real, y: Real, material: Material) -> Displacement:
        strain = material.strain(self.state)
        return Displacement(strain.xx * x + strain.xy * y, strain.xy * x + strain.yy * y)

    def _smoothness(self, c: Any) -> Smoothness:
        return Smoothness()


def superpose(field: Field, other: Field | Stress) -> Sum:
    """One flat sum of a field and another, or a uniform stress."""
    other = Uniform(state=other) if isinstance(other, Stress) else other
    require_type("the other operand", other, Field)
    return Sum(terms=sum((part.terms if isinstance(part, Sum) else (part,) for part in (field, other)), ()))


def _signed_zeros(z: Complex, sides: Complex) -> Complex:
    return Complex(*(signed_zero(jnp.asarray(part), side) for part, side in zip(z, sides, strict=True)))


def _enclose(points: list[Point]) -> Window:
    xp = namespace(points)
    xs, ys = (xp.asarray([point[axis] for point in points]) for axis in (0, 1))
    return xs.min(), xs.max(), ys.min(), ys.max()
