"""The wording of a finding relative to the whole map: its size, its evidence and its edge."""

from dataclasses import dataclass

from riskscan._findings.finding import Finding
from riskscan._report.digits import p_equals
from riskscan._report.sentences import Description

_EDGES = {
    True: "It stands out sharply from its surroundings.",
    False: "No sharp edge was found around it.",
}


@dataclass(frozen=True, eq=False)
class FindingDescription(Description):
    """The phrases that describe a finding whose figures are relative to the whole map."""

    finding: Finding
    tested: Description | None  # the scan's cluster that gives the finding its p-value

    def _ratio_sentence(self, ratio: str, interval: str) -> str:
        return f"Risk {ratio} times the whole map's{interval}."

    @property
    def ratio(self) -> tuple[float, ...]:
        ratio = self._ratio()
        # Disclosure control shifts a few cases, which can move a limit across 1.
        return ratio[:1] if self.cluster.inexact and self._includes_one(ratio) else ratio

    @staticmethod
    def _includes_one(ratio: tuple[float, ...]) -> bool:
        return len(ratio) == 3 and ratio[1] < 1 < ratio[2]

    @property
    def _is_confirmed(self) -> bool:
        return bool(self.tested and self.tested.cluster.significant)

    @property
    def verdict(self) -> str:
        """Return the evidence in words: at most "Very likely" if a scan did not confirm it."""
        doubted = self.contents.findings.scans and not self._is_confirmed
        return "Very likely" if doubted and super().verdict == "Almost certain" else super().verdict

    @property
    def evidence(self) -> str:
        """Return the evidence as text, adding a significant scan's p-value to a probability."""
        if self.finding.basis == "model" and self._is_confirmed:
            return f"{super().evidence}; {p_equals(self.cluster.p_value, self.cluster.inexact)}"
        return super().evidence

    @property
    def remark(self) -> str:
        if self.finding.basis == "model":
            return _EDGES.get(self.cluster.extra.get("abrupt"), "")  # type: ignore[arg-type]
        assert self.tested is not None
        texts = ["Its outline and size are unsure."] * bool(self.contents.findings.model)
        if self._includes_one(self.ratio) and self.tested.cluster.extra.get("round", 1) > 1:
            texts.append("It stands out only once the stronger findings are set aside.")
        return " ".join([*texts, self.tested.remark]).strip()

    @property
    def explanation(self) -> str:
        tested = self.tested
        if self.finding.basis == "scan":
            assert tested is not None
            alone = " The model, which smooths a weak excess away, is not sure of it."
            return tested.explanation + alone * bool(self.contents.findings.model)
        margin, low = self.contents.config.findings.margin, self.cluster.direction == "low"
        limit = f"below {1 / margin:.2f}" if low else f"above {margin:g}"
        text = f"The probability is that of a risk {limit} in these places together; the edges are "
        text += "less sure."
        if tested is None:
            return text
        text += f" It meets cluster {tested.number} of {tested.finder.title}"
        if tested.cluster.significant:
            return f"{text}, whose p-value it has."
        return f"{text}, which that test alone cannot tell from chance ({tested.evidence})."
