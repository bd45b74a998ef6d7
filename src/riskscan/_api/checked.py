"""What the public classes of options share."""

from dataclasses import dataclass, fields
from typing import Any, ClassVar

from riskscan._config.detectors import Method
from riskscan._config.loading import validate
from riskscan._config.models import Model


@dataclass(frozen=True, repr=False)
class Options:
    """Checked when they are made, so that a mistake shows where it was typed."""

    def __post_init__(self) -> None:
        self._section()

    def __repr__(self) -> str:
        given = ", ".join(f"{key}={value!r}" for key, value in self._given().items())
        return f"{type(self).__name__}({given})"

    def _given(self) -> dict[str, Any]:
        """Only what differs from its default, since some defaults depend on other keys."""
        pairs = ((own, getattr(self, own.name)) for own in fields(self))
        return {own.name: value for own, value in pairs if repr(value) != repr(own.default)}

    def _section(self) -> Any:
        return validate(Model, self._given(), type(self).__name__)


class DetectorOptions(Options):
    _method: ClassVar[str]

    def _section(self) -> Any:
        return validate(Method, {"method": self._method, **self._given()}, type(self).__name__)
