"""K through the load stages of a test, following the crack's tip from each stage to the next."""

import contextlib
import warnings
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from jaxnotch.core.checks import AccuracyWarning, is_traced, require_type, warn
from jaxnotch.core.material import Material
from jaxnotch.core.types import Point
from jaxnotch.fitting.crack import checked_settings, reported
from jaxnotch.fitting.crack_result import CrackFit
from jaxnotch.fitting.crack_window import Outcome, Settings, fit_window, place_of
from jaxnotch.fitting.measurements import Displacements
from jaxnotch.fitting.uncertainty import Status

_LEAPS = (0.0, 0.7, 1.5, 2.5, -0.7)  # where a search starts: outer radii ahead of the last tip
_MOST_STEPS = 40  # a search that takes longer has no clear tip to find
_LOCATED = 0.1  # a tip is found if its standard deviation is below this share of the outer radius


class StageFit(NamedTuple):
    """One load stage: its `fit`, or else the `error` that prevented one, and the `warnings` about it."""

    name: str
    fit: CrackFit | None
    error: str | None
    warnings: tuple[str, ...]


def fit_stages(
    stages: Iterable[Any],
    *,
    tip: Point,
    window: tuple[float, float],
    material: Material,
    find_tip: bool = True,
    **options: Any,
) -> Iterator[StageFit]:
    """Fit each stage in turn as `fit_crack` would, searching for the tip from where it last was.

    A stage that cannot be read or fitted yields its error and a warning, and the rest go on. One whose load
    is too low to show the tip is fitted at the last tip.

    Args:
        stages: `Displacements`, or what `read_stages` yields.
        tip: in the first stage. With `find_tip=False` it stays there.
        options: any others of `fit_crack`.
    """
    if isinstance(stages, Displacements):
        raise TypeError("stages must be a list of Displacements, one a stage; fit_crack takes a single one")
    settings = checked_settings(tip=tip, window=window, material=material, find_tip=find_tip, **options)
    return _each_stage(stages, settings)


def _each_stage(stages: Iterable[Any], settings: Settings) -> Iterator[StageFit]:
    for number, stage in enumerate(stages, 1):
        name, points = getattr(stage, "name", str(number)), getattr(stage, "points", stage)
        fit, error = None, getattr(stage, "error", None)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always", AccuracyWarning)
            if error is None:
                require_type("each stage", points, Displacements)
                try:
                    fit, settings = _fit_stage(points, settings)
                except ValueError as failure:
                    error = str(failure)
        messages = tuple(dict.fromkeys(str(each.message) for each in caught))
        for message in messages if error is None else (f"not fitted: {error}",):
            warn(f"stage {name}: {message}")
        yield StageFit(name, fit, error, messages)


def _fit_stage(points: Displacements, settings: Settings) -> tuple[CrackFit, Settings]:
    """The stage's fit, and the settings for the next."""
    if is_traced(points, settings.material) or points.ux.ndim > 1:
        raise ValueError("a stage must be one concrete data set")
    if not settings.unknowns.searched:
        return reported(fit_window(points, settings), points, settings), settings
    if (found := _search(points, settings)) is not None:
        return reported(found, points, settings), settings._replace(place=place_of(found.fit))
    held = settings.with_unknowns(searched=())
    outcome = fit_window(points, held)
    warn("the data do not show where the crack is, so it is kept where it last was")
    return reported(outcome, points, held), settings


def _search(points: Displacements, settings: Settings) -> Outcome | None:
    """The first search that finds a tip, starting at the last one and then further along the crack."""
    last, outer = settings.place, settings.window[1]
    if settings.method.optimizer is None:
        settings = settings._replace(method=settings.method._replace(max_steps=_MOST_STEPS))
    for leap in _LEAPS if "x" in settings.unknowns.searched else _LEAPS[:1]:
        x, y = last.x + leap * outer * np.cos(last.angle), last.y + leap * outer * np.sin(last.angle)
        with contextlib.suppress(ValueError):  # no points there, or no tip
            outcome = fit_window(points, settings._replace(place=last._replace(x=x, y=y)))
            fit, std = outcome.fit, outcome.fit.std
            spread = np.hypot(np.hypot(std.get("x", 0.0), std.get("y", 0.0)) / outer, std.get("angle", 0.0))
            cracked = np.hypot(*fit.sif()) > 4 * np.hypot(std["k1"], std["k2"])
            if outcome.settled and fit.status == Status.CONVERGED and spread < _LOCATED and cracked:
                return outcome
    return None
