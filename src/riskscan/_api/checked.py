"""The base classes of the public option classes in `options.py`."""

from dataclasses import dataclass, fields
from typing import Any, ClassVar

from riskscan._config.detectors import Method
from riskscan._config.loading import validate
from riskscan._config.models import Model


@dataclass(frozen=True, repr=False)
class Options:
    """A set of options that is validated on creation, so a mistake shows where it was typed."""

    def __post_init__(self) -> None:
        self._section()

    def __repr__(self) -> str:
        arguments = ", ".join(f"{key}={value!r}" for key, value in self._non_default().items())
        return f"{type(self).__name__}({arguments})"

    def _non_default(self) -> dict[str, Any]:
        """Return only the non-default options, since some defaults depend on other keys."""
        pairs = ((field, getattr(self, field.name)) for field in fields(self))
        return {field.name: value for field, value in pairs if repr(value) != repr(field.default)}

    def _section(self) -> Any:
        """Return the options as a validated section of a config."""
        return validate(Model, self._non_default(), type(self).__name__)


class DetectorOptions(Options):
    _method: ClassVar[str]

    def _section(self) -> Any:
        keys = {"method": self._method, **self._non_default()}
        return validate(Method, keys, type(self).__name__)
