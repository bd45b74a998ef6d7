"""Labels that may stand for a total, or for nothing in particular."""

import re
from collections.abc import Sequence
from typing import Literal

from riskscan._inputs.values.text import fold, words_of

TOTAL = "Total"
_SURE = {
    *"total totals totale totales totaal totalt subtotal grandtotal totalnacional".split(),
    *"gesamt insgesamt summe ogolem razem allages allareas allyears allraces allsexes".split(),
    *"allpersons allcauses bothsexes ambossexos todaslasedades".split(),
}
_DOUBTFUL = {*"all both persons sum overall national nacional ensemble".split()}
_SHORT = {"", "t", "_t", "tot", "ttl", "sss"}
_UNKNOWN = {
    *"abroad foreign unknown notstated extranjero desconocido noconsta ignorado".split(),
    *["etranger", "inconnu", "ausland", "unbekannt", "estero", "zagranica"],
}


def total_word(label: str, more: Sequence[str] = ()) -> Literal["sure", "part", "doubtful", ""]:
    """'Total' is sure, 'Total North' may be of a part, and 'ALL' could be a leukaemia."""
    key = fold(label).rstrip(":")
    if key in _SURE or key in map(fold, more):
        return "sure"
    if "total" in key and {*(words := words_of(label))[:1], *words[-1:]} & {"total", "subtotal"}:
        return "part"
    return "doubtful" if key in _DOUBTFUL else ""


def is_short_for_total(label: str) -> bool:
    return fold(label) in _SHORT


def is_nowhere(label: str) -> bool:
    """Of cases that belong to no area. Brazil's tables have a code for those of each state."""
    return fold(label) in _UNKNOWN or bool(re.match(r"\d*0000\D*ignorado", fold(label)))


def is_never(label: str) -> bool:
    """Of cases that belong to no period. Eurostat puts them in week 99."""
    return fold(label) in _UNKNOWN or bool(re.fullmatch(r"\d{4}-?w99", fold(label)))
