"""Column headings: the name in them, the unit beside it, and its size in mm, MPa or radians."""

import math
import re
import unicodedata
from collections.abc import Collection


def _spellings(sizes: dict[str, float]) -> dict[str, float]:
    return {word: size for words, size in sizes.items() for word in words.split()}


UNITS = {
    "length": _spellings(
        {
            "mm millimetre millimetres millimeter millimeters": 1.0,
            "um micron microns micrometre micrometres micrometer micrometers": 1e-3,
            "nm nanometre nanometres nanometer nanometers": 1e-6,
            "cm": 10.0,
            "dm": 100.0,
            "m metre metres meter meters": 1e3,
            "in inch inches": 25.4,
            "mil mils thou": 0.0254,
            "ft foot feet": 304.8,
        }
    ),
    "angle": _spellings(
        {
            "deg degree degrees ° º o": math.pi / 180,
            "rad radian radians": 1.0,
            "mrad": 1e-3,
            "gon": math.pi / 200,
        }
    ),
    "strain": _spellings(
        {
            "microstrain microstrains uε ue ueps uepsilon ustrain ustr ust um/m umm umperm "
            "uin/in uinin ppm 1e-6 1e-06 e-6 10^-6 10-6 x10^-6 x10-6": 1e-6,
            "nanostrain nε nm/m": 1e-9,
            "millistrain mε mstrain mm/m ‰": 1e-3,
            "% percent pct %strain": 1e-2,
            "strain ε m/m mm/mm mmmm in/in inin 1 -": 1.0,
        }
    ),
    "stress": _spellings(
        {
            "mpa n/mm2 n/mm^2 nmm2": 1.0,
            "pa n/m2 n/m^2": 1e-6,
            "kpa": 1e-3,
            "gpa kn/mm2": 1e3,
            "bar": 0.1,
            "kgf/mm2": 9.80665,
            "psi": 6.894757293168e-3,
            "ksi": 6.894757293168,
        }
    ),
    "force": _spellings({"n": 1.0, "kn": 1e3, "lbf": 4.4482216152605, "kip": 4448.2216152605}),
    # These two become a length and a strain only through a pixel size and a gauge factor.
    "pixel": _spellings({"px pix pixel pixels pel pxl px. bildpunkte": 1.0}),
    "bridge": _spellings({"v/v": 1.0, "mv/v mv/volt mvv mvperv": 1e-3, "uv/v uvv uvperv": 1e-6}),
}
_UNCALIBRATED = {"length": "pixel", "strain": "bridge"}
_NOT_CONVERTED = {
    **dict.fromkeys(("v", "mv", "uv", "volt", "volts"), "voltage"),
    **dict.fromkeys(("m/s", "mm/s", "um/s", "px/s", "pixel/s"), "velocity"),
    **dict.fromkeys(("ohm", "ohms", "ω"), "resistance"),
    **dict.fromkeys(("°c", "°f", "degc"), "temperature"),
    **dict.fromkeys(("s", "ms", "sec"), "time"),
    **dict.fromkeys(("counts", "digits", "bits"), "raw counts"),
}
_BRACKETED = re.compile(r"(.*?)(?<!sqrt)(?<!√)[\[({]([^\[({]*)[\])}]\s*")
_LETTERS = str.maketrans({"μ": "u", "−": "-", "×": "x", "ϵ": "ε", "ɛ": "ε"})
_GAPS = r"[\s_\-/,:.#]+"


def fold(text: str) -> str:
    """Text without the differences that do not matter: case, width, composed accents."""
    return unicodedata.normalize("NFKC", text).casefold().translate(_LETTERS).strip()


def unit_size(unit: str, kind: str) -> float | None:
    """The size of a unit of one of the kinds in `UNITS`, or of "any"; None if it is not one."""
    if kind == "any":
        return next(filter(None, (unit_size(unit, each) for each in UNITS)), None)
    return UNITS[kind].get(_spelling(unit))


def _spelling(unit: str) -> str:
    return re.sub(r"[\s_\[\](){}]", "", fold(unit))


def kind_of(unit: str) -> str | None:
    """What a unit measures, or None for a spelling that is not known."""
    return next((kind for kind in UNITS if unit_size(unit, kind)), _NOT_CONVERTED.get(_spelling(unit)))


def is_same(unit: str, other: str) -> bool:
    """Whether two known spellings are of one unit."""
    return kind_of(unit) == kind_of(other) and unit_size(unit, "any") == unit_size(other, "any") is not None


def suits(unit: str, kind: str) -> bool:
    """Whether a quantity of this kind can be in this unit, if need be after a calibration."""
    return bool(unit_size(unit, kind) or unit_size(unit, _UNCALIBRATED.get(kind, kind)))


def is_unit(text: str) -> bool:
    """Whether the text is a unit of any known kind."""
    return unit_size(text, "any") is not None


def is_only_unit(text: str) -> bool:
    """Whether the text is a unit, and not also a heading as "strain" is."""
    return is_unit(text) and fold(text) not in ("strain", "ε")


def split_heading(heading: str) -> tuple[str, str]:
    """`"x [mm]"` as `("x", "mm")`; the unit is empty if there are no brackets."""
    match = _BRACKETED.fullmatch(heading) if len(heading) < 200 else None
    return (match[1].strip(), match[2].strip()) if match else (heading.strip(), "")


def heading_unit(heading: str, names: Collection[str] | None, kind: str | None) -> str | None:
    """The unit in a heading that means one of `names`, "" if it has none, else None.

    `x_mm`, `X (mm)`, `x / mm` and `x in mm` all give `mm`. `names` are written
    without spaces, and None stands for any name.
    """
    name, unit = split_heading(heading[:200])
    name = fold(name)
    cuts = [gap.span() for gap in re.finditer(_GAPS, name)] if kind else []
    for end, start in cuts:
        suffix = name[start:].removeprefix("in ").removeprefix("in_")
        named = names is None or re.sub(_GAPS, "", name[:end]) in names
        # A lone V may as well mean vertical.
        voltage = kind == "strain" and suffix != "v" and kind_of(suffix) == "voltage"
        if named and kind and (voltage or suits(suffix, kind)) and not unit:
            return suffix
    return unit if names is None or re.sub(_GAPS, "", name) in names else None


def bare_name(heading: str) -> str:
    """A heading without its unit of length and without gaps, in its own case: `coor.X [mm]` gives `coorX`."""
    name, unit = split_heading(heading[:200])
    suffix = "" if unit else heading_unit(name, None, "length")
    return re.sub(_GAPS, "", name[: -len(suffix)] if suffix else name)
