"""The options of the scans that sweep circles, ellipses and cylinders."""

from typing import Literal

from pydantic import Field

from riskscan._config.base import Share
from riskscan._config.detector_kinds import CountScan, SurvivalScan
from riskscan._config.facts import Facts
from riskscan._errors import RiskscanError


class Kulldorff(CountScan):
    """Kulldorff's Poisson scan of circles and cylinders."""

    method: Literal["kulldorff"] = "kulldorff"
    max_share: Share = Field(
        default=0.5, description="Largest share of the expected cases in a circle."
    )
    max_time_share: Share = Field(
        default=0.5, description="Largest share of the periods in a cylinder."
    )
    prospective: bool = Field(
        default=False, description="Only clusters that include the last period."
    )

    def check_data(self, facts: Facts) -> None:
        super().check_data(facts)
        if facts["cases"] > (
            most := 1_000_000_000
        ):  # the most that NumPy draws without replacement
            raise RiskscanError(f"`kulldorff` takes at most {most:,} cases. Check `counts.cases`.")

    def seconds(self, areas: int, periods: int, patients: int) -> float:
        return 1.5e-10 * self.max_share * areas**2 * (periods + 1) ** 2 + 1e-7 * areas * periods


class Exponential(SurvivalScan):
    """The exponential scan for survival (Huang and others 2007)."""

    method: Literal["exponential"] = "exponential"
