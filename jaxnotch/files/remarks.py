"""What the lines of text above and between a table's rows say about it."""

import re
from collections.abc import Iterable

from jaxnotch.files import units

Remark = tuple[int, str]  # the line number, and the text

_SUBJECTS = {
    "length": r"lengths?|dimensions?|längen?",
    "position": r"coordinates?|positions?|koordinaten",
    "displacement": r"displacements?|verschiebung(?:en)?",
    "angle": r"angles?|winkel",
    "strain": r"strains?|dehnung(?:en)?",
    "stress": r"stress(?:es)?",
}
_SUBJECT = rf"(?:{'|'.join(_SUBJECTS.values())})"
_UNIT_WORD = r"(?:units?|einheit(?:en)?)"
# "length:inch", "strain unit = µm/m", "coordinates and displacements are in pixels"; not "gauge length in mm"
_STATEMENT = re.compile(
    rf"(?<!gauge )(?<!gage )(?<!grid )(?<!crack )(?<!focal )(?<!image )(?<!subset )(?<!specimen )"
    rf"\b(?P<subjects>{_SUBJECT}(?: (?:and|und) {_SUBJECT})*)"
    rf"[ _]?(?P<word>{_UNIT_WORD})?(?P<link> ?[:=] ?| (?:are |is )?(?:given )?in (?=\S)| ?[\[(]| )"
    r"[\[(\"']?(?P<unit>[^\s,;:=\])\"']+)(?P<value>[\])]? ?[:=,;]? ?[+-]?\d)?"
)
_UNIT_LIST = re.compile(rf"(?:^\W*|[,;.(] ?)(?:{_UNIT_WORD}\b|all (?:values |data )?(?:are )?(?=in ))([^.]*)")
_STAGE = re.compile(r"\W*(?:load ?)?(stage|step|frame|increment|stufe)\b\W*(.*\d.*)", re.IGNORECASE)
_Y_DOWN = re.compile(r"\by\b[^,;.]{0,25}\bdown", re.IGNORECASE)


def stated_units(remarks: Iterable[Remark]) -> dict[str, list[str]]:
    """The units that the remarks give for lengths, positions, displacements, angles, strains and stresses."""
    stated: dict[str, list[str]] = {}
    for text in dict.fromkeys(text for _, text in remarks):
        for subject, unit in _units_in(units.fold(" ".join(text[:300].split()))):
            stated.setdefault(subject, []).append(unit)
    return stated


def _units_in(text: str) -> list[tuple[str, str]]:
    about_units = re.search(rf"\b{_UNIT_WORD}\b", text)
    found = []
    for match in _STATEMENT.finditer(text):
        unit = match["unit"].rstrip(".")
        for subject, words in _SUBJECTS.items():
            # "Displacement in mm: 0.5" is one measurement, and not the table's unit.
            if not re.search(words, match["subjects"]) or (match["value"] and not about_units):
                continue
            link = match["link"].strip()
            # Without the word "unit" beside it, only a known unit tells a statement from other prose.
            explicit = (match["word"] or about_units) and link in (":", "=") and unit.isalpha()
            known = units.suits(unit, subject if subject in units.UNITS else "length") and unit not in "1-"
            stated = link not in ("", "[", "(") or match["word"] or (about_units and unit != "in")
            if explicit or (known and stated):
                found.append((subject, unit))
    listed = _UNIT_LIST.search(text)
    if found or not listed or re.search(r"\b\d|\bper\b", listed[1]):  # "0.05 mm per pixel" is a scale
        return found
    names = re.findall(r"[^\s,;:=()\[\]\"'-]+", re.sub(r"\bin (?=\w)(?!lb|kip|[kp]si|deg)", "", listed[1]))
    kinds = ("length", "angle", "strain", "stress")
    return [(kind, word) for word in names for kind in kinds if units.suits(word, kind)]


def stage_in(text: str) -> tuple[str, str] | None:
    """`Stage: 9` as `("stage", "9")`; None for other text."""
    match = _STAGE.fullmatch(text[:300])
    return (match[1].lower(), " ".join(match[2].split())) if match else None


def says_y_down(remarks: Iterable[Remark]) -> bool:
    """Whether some remark seems to say that y points down."""
    return any(_Y_DOWN.search(text[:300]) for _, text in remarks)
