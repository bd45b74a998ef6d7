"""The base class of all config sections, and the types of value that their keys share."""

import datetime
import hashlib
import json
import re
from typing import Annotated, Any, Self, TypeVar

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Discriminator,
    Field,
    Tag,
)

T = TypeVar("T")


class Section(BaseModel):
    """A section of the config. It is immutable, and refuses unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)

    def without(self, *keys: str) -> Self:
        """Return a copy in which the named keys are reset to their defaults."""
        fields = type(self).model_fields
        return self.model_copy(update={key: fields[key].default for key in keys if key in fields})


def option(default: T, description: str, **limits: Any) -> T:
    """Declare an optional config key. `limits` are pydantic's constraints, such as `ge=1`."""
    return Field(default=default, description=description, **limits)


def digest(*settings: Any) -> str:
    """Return a hash of config sections and plain values, ignoring keys at their defaults."""

    def plain(section: Section) -> Any:
        fields = type(section).model_fields
        non_default = {key: value for key, value in section if value != fields[key].default}
        return [type(section).__name__, non_default]

    return hashlib.sha256(json.dumps(settings, default=plain).encode()).hexdigest()[:16]


def _as_text(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("YAML reads this as true or false. Put it in quotes")
    if value is None:
        raise ValueError("the value is empty. Write some text, in quotes if it is `null`")
    return str(value) if isinstance(value, int | float | datetime.date) else value


def _as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def _refuse_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError("give a number, not true or false")
    return value


def _check_folder_name(name: str) -> str:
    if not re.fullmatch(r"\w[\w.-]{0,79}", name):
        raise ValueError("this names a folder, so use only letters, digits, '_', '-' and '.'")
    return name


def check_categorical(covariates: list[str], categorical: list[str]) -> None:
    """Raise an error if a `categorical` column is not among the `covariates`."""
    if unlisted := [name for name in categorical if name not in covariates]:
        raise ValueError(f"list {unlisted[0]!r} under `covariates` as well as under `categorical`")


# YAML turns a bare 2020 into a number, but ids, labels and column names are text.
Text = Annotated[str, BeforeValidator(_as_text, json_schema_input_type=str | float)]
Texts = Annotated[list[Text], BeforeValidator(_as_list, json_schema_input_type=Text | list[Text])]
Name = Annotated[Text, AfterValidator(_check_folder_name)]
Whole = Annotated[int, Field(ge=0), BeforeValidator(_refuse_boolean)]
Positive = Annotated[int, Field(ge=1), BeforeValidator(_refuse_boolean)]
Share = Annotated[float, Field(gt=0, le=1), BeforeValidator(_refuse_boolean)]
# For a key that takes either true or false, or a mapping of further keys.
Switch = Annotated[bool, Tag("<switch>")]
SWITCH_OR_KEYS = Discriminator(
    lambda v: "<mapping>" if isinstance(v, dict | Section) else "<switch>"
)
