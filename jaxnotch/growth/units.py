"""The units of a growth law's constants, as multiples of mm and MPa."""

import math
import re
import unicodedata

_LENGTHS = {"m": 1e3, "cm": 10.0, "mm": 1.0, "um": 1e-3, "nm": 1e-6, "in": 25.4, "inch": 25.4}
_STRESSES = {"pa": 1e-6, "kpa": 1e-3, "mpa": 1.0, "gpa": 1e3, "psi": 6.894757293168e-3, "ksi": 6.894757293168}
_RATE = re.compile(r"(\w+?)(?:(?:/|per)(?:cycle|cyc|c|zyklus)|cycle−?1)")
_K = re.compile(r"([a-z]*?(?:pa|si))(?:(?:sqrt|√|root)([a-z]+)|([a-z]+)(?:0\.5|1[/⁄]2))")
_FORCE_FORM = re.compile(r"^(n/?mm|mn/?m)(?:1\.5|3[/⁄]2)$")
_BY_STRESS = {"n/mm": "mpa√mm", "nmm": "mpa√mm", "mn/m": "mpa√m", "mnm": "mpa√m"}
_FORCES = {"N": 1.0, "kN": 1e3, "MN": 1e6, "lbf": 4.4482216152605, "kip": 4448.2216152605}


def _folded(unit: object) -> str:
    """Without the spaces, brackets and signs of multiplication that spellings differ in."""
    text = unicodedata.normalize("NFKC", unit).lower().replace("μ", "u") if isinstance(unit, str) else ""
    return re.sub(r"[\s()*·^_-]|(?<=[a-z])\.", "", text)


def rate_size(unit: str) -> float:
    """In mm a cycle."""
    if not (match := _RATE.fullmatch(_folded(unit))) or match[1] not in _LENGTHS:
        raise ValueError(f'rate_unit must be such as "mm/cycle", "m/cycle" or "in/cycle", got {unit!r:.40}')
    return _LENGTHS[match[1]]


def k_size(unit: str) -> float:
    """In MPa√mm."""
    match = _K.fullmatch(_FORCE_FORM.sub(lambda found: _BY_STRESS[found[1]], _folded(unit).replace("−", "")))
    if not match or match[1] not in _STRESSES or (match[2] or match[3]) not in _LENGTHS:
        choices = '"MPa sqrt(m)", "MPa sqrt(mm)" or "ksi sqrt(in)"'
        raise ValueError(f"k_unit must be such as {choices}, got {unit!r:.40}")
    return _STRESSES[match[1]] * _LENGTHS[match[2] or match[3]] ** 0.5


def part_sizes(units: tuple[str, str]) -> tuple[float, float]:
    """Of a length and of a K, for a part and a load in these units of length and stress."""
    length, stress = map(_folded, units) if isinstance(units, tuple | list) and len(units) == 2 else ("", "")
    if length not in _LENGTHS or stress not in _STRESSES:
        raise ValueError(
            f'units must be those of lengths and stresses, such as ("mm", "MPa"), got {units!r:.40}'
        )
    return _LENGTHS[length], _STRESSES[stress] * _LENGTHS[length] ** 0.5


def with_force(length: str, stress: str) -> tuple[str, str, str]:
    """These units of a part, and the unit of force that they make."""
    size = _STRESSES[_folded(stress)] * _LENGTHS[_folded(length)] ** 2
    names = (name for name, own in _FORCES.items() if math.isclose(own, size))
    return length, stress, next(names, f"{stress} {length}²")
