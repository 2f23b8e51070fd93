"""The elementary functions that fields are written in: JAX's own, or quicker ones for many points on a CPU.

Derivatives are the exact ones, and never those of a series.
"""

import jax
import jax.numpy as jnp

from jaxnotch.core import tuning
from jaxnotch.core.types import Real


def divide(numerator: Real, denominator: Real) -> Real:
    """The quotient."""
    return tuning.kept_in_loop(jnp.asarray(numerator / denominator))


def sqrt(x: Real) -> Real:
    """The square root."""
    return tuning.kept_in_loop(jnp.sqrt(x))


@jax.custom_jvp
def exp(x: Real) -> Real:
    """The exponential."""
    return tuning.fastest("exp", jnp.exp)(x)


@jax.custom_jvp
def log(x: Real) -> Real:
    """The natural logarithm."""
    return tuning.fastest("log", jnp.log)(x)


@jax.custom_jvp
def atan2(y: Real, x: Real) -> Real:
    """The angle of a finite point (x, y) in [-π, π], with the signs of zeros honoured."""
    return tuning.fastest("atan2", jnp.arctan2)(y, x)


@jax.custom_jvp
def sincos(x: Real) -> tuple[Real, Real]:
    """The sine and the cosine, for |x| up to `tuning.SINCOS_LIMIT`."""
    return tuning.fastest("sincos", _sincos)(x)


def _sincos(x: Real) -> tuple[Real, Real]:
    return jnp.sin(x), jnp.cos(x)


@jax.custom_jvp
def signed_zero(value: Real, side: Real) -> Real:
    """`value`, which where it is zero takes the sign of `side`. On a crack that sign names the face."""
    zero = jnp.zeros((), value.dtype)
    return jnp.where(value == 0, jnp.where(jnp.signbit(side), -zero, zero), value)


@exp.defjvp
def _exp_jvp(primals: tuple[Real], tangents: tuple[Real]) -> tuple[Real, Real]:
    value = exp(*primals)
    return value, value * tangents[0]


@log.defjvp
def _log_jvp(primals: tuple[Real], tangents: tuple[Real]) -> tuple[Real, Real]:
    return log(*primals), tangents[0] / primals[0]


@atan2.defjvp
def _atan2_jvp(primals: tuple[Real, Real], tangents: tuple[Real, Real]) -> tuple[Real, Real]:
    (y, x), (dy, dx) = primals, tangents
    return atan2(y, x), (x * dy - y * dx) / (x * x + y * y)


@sincos.defjvp
def _sincos_jvp(primals: tuple[Real], tangents: tuple[Real]) -> tuple[tuple[Real, Real], tuple[Real, Real]]:
    sin, cos = sincos(*primals)
    return (sin, cos), (cos * tangents[0], -sin * tangents[0])


@signed_zero.defjvp
def _signed_zero_jvp(primals: tuple[Real, Real], tangents: tuple[Real, Real]) -> tuple[Real, Real]:
    return signed_zero(*primals), tangents[0]
