"""Recognising labels that stand for a total, or for an unknown area or period."""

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
Certainty = Literal["sure", "part", "doubtful", ""]


def total_certainty(label: str, more: Sequence[str] = ()) -> Certainty:
    """Return how surely a label means a total: 'Total' is sure, 'Total North' may be of a part.

    'ALL' is doubtful, since it could be a leukaemia. The labels in `more` count as sure.
    """
    key = fold(label).rstrip(":")
    if key in _SURE or key in map(fold, more):
        return "sure"
    if "total" in key and {*(words := words_of(label))[:1], *words[-1:]} & {"total", "subtotal"}:
        return "part"
    return "doubtful" if key in _DOUBTFUL else ""


def is_short_for_total(label: str) -> bool:
    return fold(label) in _SHORT


def is_unknown_area(label: str) -> bool:
    """Return whether a label means 'no known area', as do Brazil's codes for that in each state."""
    return fold(label) in _UNKNOWN or bool(re.match(r"\d*0000\D*ignorado", fold(label)))


def is_unknown_period(label: str) -> bool:
    """Return whether a label means 'no known period', as does Eurostat's week 99."""
    return fold(label) in _UNKNOWN or bool(re.fullmatch(r"\d{4}-?w99", fold(label)))
