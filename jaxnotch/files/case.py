"""Case files for the solver: a plate, its cut-outs and its load, in TOML. Angles are in degrees."""

from __future__ import annotations

import contextlib
import dataclasses
import difflib
import math
import tomllib
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any, NamedTuple

from jaxnotch.core.atomic import PathLike
from jaxnotch.core.material import Material
from jaxnotch.core.stress import Stress
from jaxnotch.files.text import decode
from jaxnotch.geometry import (
    DoubleNotch,
    EdgeNotch,
    Ellipse,
    Hole,
    KeyholeNotch,
    ParabolicEdgeNotch,
    Plate,
    Slit,
)
from jaxnotch.solver import Bending
from jaxnotch.solver.solving import DEFAULT_TOLERANCE, require_tolerance

FORMAT_VERSION = 1
MAX_BYTES = 200_000

SHAPES: dict[str, Any] = {
    "hole": Hole,
    "ellipse": Ellipse,
    "slit": Slit,
    "edge-notch": EdgeNotch,
    "parabolic-edge-notch": ParabolicEdgeNotch,
    "keyhole-notch": KeyholeNotch,
    "double-notch": DoubleNotch,
}
_STRESSES = ("sxx", "syy", "sxy")


class Case(NamedTuple):
    """The arguments of `solve`, and the material if the file gives one."""

    plate: Plate
    load: Stress | Bending
    tol: float
    material: Material | None


def read_case(path: PathLike) -> Case:
    """Read a case file. An unknown key, a missing one and a value of the wrong kind are all errors."""
    path = Path(path)
    with path.open("rb") as file:
        data = file.read(MAX_BYTES + 1)
    with _within(str(path)):
        if len(data) > MAX_BYTES:
            raise ValueError(f"a case file may have at most {MAX_BYTES // 1000} kB")
        return _case(_document(data, path))


def _document(data: bytes, path: Path) -> dict[str, Any]:
    try:
        text = decode(data, path, None)[0]
    except ValueError:
        raise ValueError("this is not a text file") from None
    try:
        return tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"this is not valid TOML: {error}") from None


def _case(document: dict[str, Any]) -> Case:
    version = document.get("format_version", FORMAT_VERSION)
    if type(version) is not int or version != FORMAT_VERSION:
        raise ValueError(f"format_version is {version!r:.40}, and this release reads only {FORMAT_VERSION}")
    _require_keys(document, ("format_version", "plate", "load"), ("cutouts", "material", "solver"))
    with _within("[plate]"):
        size = _values(document["plate"], (), ("width", "length"))
    with _within("[load]"):
        load = _load(_values(document["load"], (), (*_STRESSES, "bending")))
    with _within("[solver]"):
        tol = _values(document.get("solver", {}), (), ("tol",)).get("tol", DEFAULT_TOLERANCE)
        require_tolerance(tol)
    with _within("[material]"):
        material = _built(Material, document["material"]) if "material" in document else None
    tables = document.get("cutouts", [])
    if not isinstance(tables, list):
        raise ValueError("write each cut-out under a heading [[cutouts]], with double brackets")
    cutouts = []
    for index, table in enumerate(tables):
        with _within(f"cutouts[{index}]"):
            cutouts.append(_cutout(table))
    return Case(Plate(**size, cutouts=cutouts), load, tol, material)


def _load(values: dict[str, float]) -> Stress | Bending:
    if not any(values.values()):
        raise ValueError("the load is zero; give sxx, syy, sxy or bending")
    stress = Stress(*(values.get(name, 0.0) for name in _STRESSES))
    return Bending(stress=values["bending"], remote=stress) if values.get("bending") else stress


def _cutout(table: Any) -> Any:
    _require_table(table)
    shape = table.get("shape")
    if not isinstance(shape, str) or shape not in SHAPES:
        found = "shape is missing" if shape is None else f"shape {shape!r:.40} is not supported"
        raise ValueError(f"{found}; {_suggestion(str(shape), SHAPES)}")
    return _built(SHAPES[shape], {key: value for key, value in table.items() if key != "shape"})


def _built(kind: Any, table: Any) -> Any:
    """An instance of a class whose keywords are the table's keys."""
    fields = dataclasses.fields(kind)
    required = [field.name for field in fields if field.default is dataclasses.MISSING]
    return kind(**_values(table, required, [field.name for field in fields if field.name not in required]))


def _values(table: Any, required: Collection[str], optional: Collection[str]) -> dict[str, Any]:
    _require_table(table)
    _require_keys(table, required, optional)
    return {key: _value(key, value) for key, value in table.items()}


def _value(key: str, value: Any) -> Any:
    if key in ("side", "plane_strain"):
        kind, words = (str, "a word in quotes") if key == "side" else (bool, "true or false")
        if not isinstance(value, kind):
            raise ValueError(f"{key} must be {words}, got {value!r:.40}")
        return value
    endless = key in ("width", "length") and value == math.inf
    if type(value) not in (int, float) or not (abs(value) < 1e100 or endless):
        raise ValueError(f"{key} must be a finite number, with no unit or quotes, got {value!r:.40}")
    if key == "opening" and not 0 <= value < 180:
        raise ValueError(f"opening must be at least 0 and less than 180 degrees, got {value:g}")
    return math.radians(value) if key in ("angle", "opening") else float(value)


def _require_table(table: Any) -> None:
    if not isinstance(table, dict):
        raise ValueError(f"expected a table of keys, got {table!r:.40}")


def _require_keys(table: dict[str, Any], required: Collection[str], optional: Collection[str]) -> None:
    known = [*required, *optional]
    for key in table:
        if key not in known:
            raise ValueError(f"unknown key {key!r:.40}; {_suggestion(key, known)}")
    for key in required:
        if key not in table:
            raise ValueError(f"{key} is missing")


def _suggestion(word: str, known: Collection[str]) -> str:
    close = difflib.get_close_matches(word[:40].lower(), known, n=1)
    return f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(known)}"


@contextlib.contextmanager
def _within(place: str) -> Iterator[None]:
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{place}: {error}") from None
