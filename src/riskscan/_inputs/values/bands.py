"""Parsing the labels of strata as age bands or sexes."""

import math
import re
from collections.abc import Iterable
from itertools import pairwise

from riskscan._inputs.values.text import label_key, words_of

Band = tuple[float, float]  # the lowest age in the band, and the lowest age above it
_UNDER = {*"under less lt below younger menor menores menos moins unter ponizej".split()}
_OVER = {*"over plus more older above up ge gt mas mais mehr alter oltre piu wiecej".split()}
_AND = {*"and or y o e ou et und oder i".split()}
_FILLERS = {
    *"yr yrs year years age ages aged old to of from than an ans ano anos a de que jahr".split(),
    *"jahre jahren bis von lat anni ar jaar tot".split(),
}
_SEXES = {
    **dict.fromkeys("male males man men masculino masc masculin hombre hombres h".split(), "male"),
    **dict.fromkeys("homem homens homme hommes mannlich manner maschi mezczyzni".split(), "male"),
    **dict.fromkeys("female females woman women feminino femenino fem feminin f".split(), "female"),
    **dict.fromkeys("mujer mujeres mulher mulheres femme femmes weiblich w".split(), "female"),
    **dict.fromkeys("frauen femmine kobiety".split(), "female"),
}


def _band(label: str) -> Band | None:
    tokens = words_of(re.sub(r"[.,]0+$", "", label))
    ages, words = [int(t) for t in tokens if t.isdigit()], {t for t in tokens if not t.isdigit()}
    if words - _UNDER - _OVER - _AND - _FILLERS or re.match(r"-|\d+[.,]0*[1-9]\d*$", label):
        return None
    under = words & _UNDER or re.search("[<≤]", label)
    over = words & _OVER or re.search("[+>≥]", label)
    if len(ages) == 2 and ages[0] <= ages[1] and not over:
        return ages[0] + label.startswith("("), ages[1] + (not under and not label.endswith(")"))
    if len(ages) != 1:
        return None
    inclusive = bool(re.search("[=≤≥+]", label) or set(tokens[1:]) & _AND or "ge" in words)
    if under:
        return 0, ages[0] + inclusive
    if over or label.endswith("-"):
        return ages[0] + (not inclusive and not label[0].isdigit()), math.inf
    return ages[0], ages[0] + 1


def _dotted(labels: list[str], bands: dict[str, Band]) -> dict[str, Band]:
    """Return the bands that R has renamed, such as '40.59', if they adjoin the other `bands`."""
    ranges = {x: x.replace(".", "-") for x in labels if re.fullmatch(r"\d+\.\d+", x)}
    dotted = {x: band for x, text in ranges.items() if (band := _band(text)) and x not in bands}
    ordered = sorted([*bands.values(), *dotted.values()])
    adjoin = all(0 <= end - first <= 1 for (_, end), (first, _) in pairwise(ordered))
    return dotted if adjoin else {}


def age_bands(labels: Iterable[str]) -> dict[str, Band]:
    """Return the age band of each label that is an age or a range of ages.

    >>> list(age_bands(["<1", "1 to 4 years", "Y5-9", "10-20", "20-84", ">85", "men"]).values())
    [(0, 1), (1, 5), (5, 10), (10, 20), (20, 85), (85, inf)]
    >>> sorted(age_bands(["Under.40", "40.59", "60.69", "70+"]).values())
    [(0, 40), (40, 60), (60, 70), (70, inf)]
    """
    labels = list(labels)
    bands = {label: band for label in labels if (band := _band(label))}
    bands |= _dotted(labels, bands) if bands else {}
    ranged = any(high - low > 1 for low, high in bands.values())
    for label, (low, high) in list(bands.items()):  # codes for an unknown age
        is_code = low > 130 or (low == 99 and ranged and (98, 99) not in bands.values())
        if high == low + 1 and is_code:
            del bands[label]
    starts, ends = ({band[side] for band in bands.values()} for side in (0, 1))
    for label, (low, high) in bands.items():
        if high - 1 > low and high not in starts:  # '10-20' ends where '20-30' begins
            if any(other[0] == high - 1 and other[1] > high for other in bands.values()):
                bands[label] = low, high - 1
        if high == math.inf and low not in ends and low - 1 in ends:  # '>85' follows '80-84'
            bands[label] = low - 1, high
    return bands


def sexes(labels: Iterable[str]) -> dict[str, str]:
    """Return the sex of each label that names one. Other labels decide if 'M' is 'mujer'.

    >>> sexes(["H", "M"]), sexes(["M", "Women"]), sexes(["M", "1"])
    ({'H': 'male', 'M': 'female'}, {'Women': 'female', 'M': 'male'}, {})
    """
    keys = {label: label_key(label) for label in labels}
    sex_of = {label: _SEXES[key] for label, key in keys.items() if key in _SEXES}
    words = set(keys.values())
    if not any(words & set("mfwh") <= set(pair) for pair in ("mf", "mw", "hm", "hf")):
        return {}  # the letters are codes of something else
    if sex_of:
        iberian = "f" not in words and any(re.fullmatch("h|hom(bre|e[mn]).*", x) for x in words)
        sex_of |= {x: "female" if iberian else "male" for x, key in keys.items() if key == "m"}
    return sex_of
