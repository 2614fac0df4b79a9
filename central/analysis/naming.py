"""The satellite's number and name, and the TLE that a numerical orbit gets under them."""

from dataclasses import dataclass

from central.estimation.numerical.best_tle import BestTle, best_tle
from central.estimation.numerical.estimate import OrbitEstimate
from common.elements import UNKNOWN_SATELLITE, ElementSet
from common.errors import OrbeaconError
from common.findings import Finding


@dataclass(frozen=True)
class Identity:
    satellite: int
    name: str = ""
    designator: str = ""

    @classmethod
    def of(cls, elements: ElementSet | None, satellite: int | None = None, name: str = "") -> "Identity":
        """The elements' where they have one, and else what is given."""
        if elements is None:
            return cls(UNKNOWN_SATELLITE if satellite is None else satellite, name)
        return cls(elements.satellite, elements.name or name, elements.designator)

    def title(self, kind: str) -> str:
        return f"{kind} of {self.name}" if self.name else kind

    def tle(self, estimate: OrbitEstimate) -> tuple[BestTle | None, list[Finding]]:
        """None and a warning where SGP4 cannot follow the orbit, which is of use all the same."""
        name = "" if self.name.isdecimal() else self.name
        try:
            return best_tle(estimate.orbit, self.satellite, name=name, designator=self.designator), []
        except OrbeaconError as error:
            return None, [Finding("no-tle", cause=error.finding)]
