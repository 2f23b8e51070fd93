"""`fit`: any parameters of any field, from strains, displacements or both."""

import functools
import inspect
from collections.abc import Callable, Sequence
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax.flatten_util import ravel_pytree

from jaxnotch.core.checks import is_traced, require, require_choice, require_type, warn
from jaxnotch.core.field import Field
from jaxnotch.core.material import Material
from jaxnotch.core.precision import as_real
from jaxnotch.core.types import Real
from jaxnotch.fitting import rigid
from jaxnotch.fitting.estimate import Method, choose_method, estimate_nonlinear
from jaxnotch.fitting.linear import GAUGE_SUSPECTS
from jaxnotch.fitting.measurements import Displacements, Gauges, listing
from jaxnotch.fitting.model import Model, Sets, linear_parameters, onto_material, signal, stack
from jaxnotch.fitting.outliers import RESOLUTION, report_gaps, report_outliers
from jaxnotch.fitting.problem import Group, Problem, differentiate, require_size
from jaxnotch.fitting.result import Fit, attributes, report, require_values
from jaxnotch.fitting.running import in_float64
from jaxnotch.fitting.uncertainty import Estimate, has_failed, relative_uncertainty


def fit(
    build_field: Callable[..., Field],
    start: Any,
    measurements: Gauges | Displacements | Sequence[Gauges | Displacements],
    material: Material | Callable[..., Material],
    *,
    loss: str = "squared",
    optimizer: Any = None,
    max_steps: int | None = None,
    rigid_motion: str = "small",
    young_uncertainty: Real = None,
    gauge_factor_uncertainty: Real = None,
) -> Fit:
    """Find the parameters for which `build_field(parameters)` best explains the measurements.

    Args:
        build_field: takes parameters shaped like `start`; or, if `start` is a dict, its keys as keywords.
        start: a dict, or any pytree, of first guesses. Parameters that enter linearly are fitted before the
            others move, so loads may start at zero.
        material: or a function of the parameters, to fit elastic constants.
        loss: "squared", or "robust" to find and leave out readings that disagree with the rest.
        optimizer: any optax optimiser, which then takes every step in place of Levenberg-Marquardt.
        rigid_motion: fitted to each set of displacements: "small" rotation, "finite" rotation, or "none".
        young_uncertainty, gauge_factor_uncertainty: relative standard deviations, such as 0.02, to take
            into the intervals. All gauges share one error of the gauge factor.

    Raises:
        ValueError: naming the parameters that the measurements cannot determine, or gauges off the material.
    """
    make_field = _with_parameters(build_field, start)
    make_material = _with_parameters(material, start) if callable(material) else lambda _: material

    def build(parameters: Any) -> tuple[Field, Material]:
        field, made = make_field(parameters), make_material(parameters)
        require_type("the result of build_field", field, Field)
        require_type("material", made, Material)
        return field, made

    method = choose_method(loss, optimizer, max_steps)
    require_choice("rigid_motion", rigid_motion, rigid.KINDS)
    several = isinstance(measurements, list | tuple)
    sets = _checked_sets(tuple(measurements) if isinstance(measurements, list | tuple) else (measurements,))
    gauged = any(isinstance(each, Gauges) for each in sets)
    if gauge_factor_uncertainty is not None and not gauged:
        raise ValueError("gauge_factor_uncertainty needs gauges")
    errors = (
        relative_uncertainty("young_uncertainty", young_uncertainty),
        relative_uncertainty("gauge_factor_uncertainty", gauge_factor_uncertainty),
    )
    start, names = _checked_start(start)
    extra = rigid.NAMES * sum(isinstance(each, Displacements) for each in sets) * (rigid_motion != "none")
    require_size(len(names) + len(extra), sum(2 * len(each) for each in sets))
    # Building the field here also gives a bad start the field's own message.
    method = method._replace(differentiable=is_traced(build(start), sets))
    unnamed = tuple(each.replace(names=None) if isinstance(each, Gauges) else each for each in sets)
    # A fresh function each call: one compiled earlier would keep old values of the user's variables.
    solve = jax.jit(functools.partial(_solve, build=build, method=method, rigid_motion=rigid_motion))
    estimate, parts, searched = in_float64(solve, start, unnamed, errors)
    if not is_traced(estimate):
        _report_places(estimate, parts["residuals"], sets, method)
        require_values(estimate, names + extra, searched=searched.any())
        suspects = "the start, " * bool(searched.any()) + (
            GAUGE_SUSPECTS if gauged else "the field and the frame"
        )
        stated = all(each.uncertainty is not None for each in sets)
        report(estimate, stated=stated, misses="the fit misses the readings", suspects=suspects)
        for motion in parts["rigid_motion"]:
            rigid.report_rotation(motion, rigid_motion)
    if not several:
        parts |= {name: parts[name][0] for name in ("residuals", "outliers", "rigid_motion")}
    return Fit(**parts, **attributes(estimate, len(names)), parameters=tuple(names))


def _with_parameters(function: Callable[..., Any], start: Any) -> Callable[[Any], Any]:
    """Pass the parameters as keywords if the function's signature asks for them so."""
    try:
        inspect.signature(function).bind(**start)
    except (TypeError, ValueError):
        return function
    return lambda parameters: function(**parameters)


def _solve(
    start: Any,
    sets: Sets,
    errors: tuple[Real, Real],
    *,
    build: Callable[[Any], tuple[Field, Material]],
    method: Method,
    rigid_motion: str,
) -> tuple[Estimate, dict[str, Any], Real]:
    """The estimate, the result's own attributes, and whether any parameter enters nonlinearly.

    It maps itself over a leading axis of the readings.
    """
    if any(leaf.ndim > 1 for leaf in jax.tree.leaves(sets)):
        axes = jax.tree.map(lambda leaf: 0 if leaf.ndim > 1 else None, sets)
        one = functools.partial(_solve, build=build, method=method, rigid_motion=rigid_motion)
        return jax.vmap(one, in_axes=(None, axes, None))(start, sets, errors)
    flat, unflatten = ravel_pytree(start)
    sets = tuple(onto_material(each, build(start)[0]) for each in sets)
    model = Model(lambda values: build(unflatten(values)), flat.size, sets, rigid_motion)
    readings, sigma = stack(sets)

    def residuals(values: Real, nudge: Real = None) -> Real:
        return (model.predict(values, nudge) - readings) / sigma

    def jacobian(values: Real, points: Any) -> tuple[Real, Real]:
        if points is None:
            return differentiate(residuals, values)
        part = model.at_points(points)
        observed, scale = stack(part.sets)
        return differentiate(lambda at: (part.predict(at) - observed) / scale, values)

    gauged = [isinstance(each, Gauges) for each in sets]
    is_gauge = jnp.concatenate([jnp.full(n, flag) for n, flag in zip(model.counts, gauged, strict=True)])

    def shared_errors(values: Real) -> list[Real]:
        elastic = model._replace(rigid_motion="none").predict(values[: flat.size]) / sigma
        affected = (elastic, elastic * is_gauge)
        return [error * part for error, part in zip(errors, affected, strict=True) if error is not None]

    problem = Problem(
        residuals=residuals,
        jacobian=jacobian,
        readings=readings / sigma,
        signal=signal(sets, rigid_motion) / sigma,
        groups=tuple(
            Group(count, each.uncertainty is not None, None if flag else each.x + 1j * each.y)
            for count, each, flag in zip(model.counts, sets, gauged, strict=True)
        ),
        essential=is_gauge,
        resolution=RESOLUTION if all(gauged) else 1e-7,
        shared_errors=shared_errors,
    )
    begin = jnp.concatenate([flat, jnp.zeros(model.rigid_count)])
    linear = linear_parameters(model, jax.lax.stop_gradient(begin))
    estimate = estimate_nonlinear(problem, begin, linear, method, residuals if any(gauged) else None)
    parts = {
        "values": unflatten(estimate.values[: flat.size]),
        "residuals": model.split(-estimate.residuals * sigma),
        "outliers": tuple(m.any(axis=-1) if m.ndim > 1 else m for m in model.split(estimate.outliers)),
        "rigid_motion": model.motions_about_origin(estimate.values),
    }
    return estimate, parts, ~linear.all()


def _checked_sets(sets: tuple[Any, ...]) -> Sets:
    if not sets or not all(isinstance(each, Gauges | Displacements) for each in sets):
        raise TypeError("measurements must be Gauges, Displacements, or a list of them")
    return sets


def _checked_start(start: Any) -> tuple[Any, list[str]]:
    """The start with float leaves, and a name for each number in it."""
    leaves, structure = jax.tree_util.tree_flatten_with_path(start)
    names, values = [], []
    for path, leaf in leaves:
        name = jax.tree_util.keystr(path, simple=True, separator=".") or "parameter"
        values.append(as_real(f"the start of {name}", leaf))
        require(f"the start of {name}", values[-1])
        names += [name + (str(list(index)) if index else "") for index in np.ndindex(jnp.shape(values[-1]))]
    if not names:
        raise ValueError("start holds no parameter to fit")
    return jax.tree.unflatten(structure, values), names


def _report_places(estimate: Estimate, residuals: Any, sets: Sets, method: Method) -> None:
    """Refuse gauges off the material, and say which other readings were left out."""
    offset = 0
    for each, residual in zip(sets, residuals, strict=True):
        if isinstance(each, Displacements):
            unused = np.isnan(residual).any(axis=-1) & np.isfinite(each.ux + each.uy)
            if unused.any() and not unused.all():
                warn(
                    f"{np.atleast_2d(unused).any(axis=0).sum()} points are off the material and were left out"
                )
            offset += 2 * len(each)
            continue
        lost = np.flatnonzero(np.atleast_2d(np.isnan(residual) & np.isfinite(each.strain)).any(axis=0))
        if lost.size:
            raise ValueError(
                f"gauges off the material of the starting field: {listing(map(each._label, lost))}"
            )
        report_gaps(each.strain, each._describe)
        part = slice(offset, offset := offset + len(each))
        if not has_failed(estimate.status).any():
            sigma = each.uncertainty if len(sets) == 1 or each.uncertainty is not None else _size(each.strain)
            scaled = each.strain / (1.0 if sigma is None else sigma)
            report_outliers(estimate, part, each._describe, scaled, robust=method.robust)


def _size(readings: np.ndarray) -> float:
    return float(np.sqrt(np.nanmean(readings**2))) or 1.0
