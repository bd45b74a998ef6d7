"""Generating `_api/options.py`, the public option classes, from the config's models.

Editors and type checkers read only source code. The models themselves cannot be public: their
types describe values after validation, and their methods may change.
"""

import textwrap
from collections.abc import Iterator
from types import NoneType
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from riskscan._config.detector_kinds import Adjustment, CountScan, Rounds
from riskscan._config.detectors import Method
from riskscan._config.files import File
from riskscan._config.inputs import CountsFile, PatientsFile
from riskscan._config.loading import sections
from riskscan._config.models import Model, Regions
from riskscan._config.summing import SummingScan
from riskscan._config.sweeps import Averaged, Ellipses

_HEAD = '''"""The options of each method and model. `make reference` writes this from `_config`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, TypedDict

from riskscan._api.checked import DetectorOptions, Options

Adjustment = {adjustment}
'''
# Keys that accept more types than validation returns.
_WIDER_TYPES = {
    "adjust": 'Adjustment | Literal["auto", "none", "both"] | Sequence[Adjustment] | None',
    "period": "str | int | None",
}
# Scan options whose defaults depend on other keys, each with the value that means "not set".
_NOT_SET = dict.fromkeys(("penalty", "compactness", "sequential")) | {"adjust": "auto"}
_BY_LIKELIHOOD = {  # keys whose defaults depend on the likelihood, with text to add
    "direction": " By default `both`, but `high` for the likelihood `permutation`.",
    "min_cases": "",
}


def _type_hint(annotation: Any) -> str:
    """Return the source code of the public type for a config key's annotation."""
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _type_hint(arguments[0])
    if origin is Literal:
        return f"Literal{list(arguments)}"
    if origin is list:
        return f"Sequence[{_type_hint(arguments[0])}]"
    if origin is tuple:
        return f"tuple[{', '.join(map(_type_hint, arguments))}]"
    if arguments:
        return " | ".join(map(_type_hint, arguments))
    return "None" if annotation is NoneType else str(annotation.__name__)


def _fields(section: type[BaseModel]) -> dict[str, FieldInfo]:
    """Return a section's public keys, with the inherited ones last."""
    order = [key for base in section.__mro__ for key in vars(base).get("__annotations__", ())]
    known = section.model_fields.keys() - {"method", "clusters"}
    return {key: section.model_fields[key] for key in order if key in known}


def _docstring(section: type[BaseModel], call: str, texts: dict[str, str]) -> Iterator[str]:
    yield f'    """{section.__doc__}\n\n    {call}\n\n    Parameters\n    ----------'
    for key, text in texts.items():
        yield f"    {key}"
        yield textwrap.fill(text, 100, initial_indent=8 * " ", subsequent_indent=8 * " ")
    yield '    """\n'


def _dataclass(section: type[BaseModel]) -> Iterator[str]:
    """Yield the source lines of the public dataclass for a section."""
    method, lines, texts = section.model_fields.get("method"), [], {}
    for key, entry in _fields(section).items():
        hint, default = _WIDER_TYPES.get(key, _type_hint(entry.annotation)), entry.default
        texts[key] = str(entry.description)
        if issubclass(section, SummingScan) and key in _BY_LIKELIHOOD:
            hint, default, texts[key] = f"{hint} | None", None, texts[key] + _BY_LIKELIHOOD[key]
        elif section is Averaged and key == "max_time_share":
            hint, default = f"{hint} | None", None
        elif issubclass(section, CountScan) and key in _NOT_SET:
            default = _NOT_SET[key]
            hint += " | None" * (default is None)
        hint = f"str | {hint}" if hint == "Sequence[str]" else hint
        lines.append(f"    {key}: {hint} = {() if default == [] else default!r}")
    yield "@dataclass(frozen=True, kw_only=True, repr=False)"
    yield f"class {section.__name__}({'DetectorOptions' if method else 'Options'}):"
    call = f"riskscan.{'detect' if method else 'fit'}(study, riskscan.{section.__name__}(...))"
    yield from _docstring(section, f"Use it as `{call}`.", texts)
    yield from [f"    _method: ClassVar[str] = {method.default!r}"] if method else []
    yield from lines


def _typed_dict(name: str, docstring: str, hints: dict[str, str]) -> Iterator[str]:
    yield f'class {name}(TypedDict, total=False):\n    """{docstring}"""\n'
    yield from (f"    {key}: {hint}" for key, hint in hints.items())


def source() -> str:
    """Return the source code of `_api/options.py`, not yet formatted."""
    lines = [_HEAD.format(adjustment=_type_hint(Adjustment))]
    for nested in (Rounds, Ellipses, Regions):
        hints = {key: _type_hint(entry.annotation) for key, entry in _fields(nested).items()}
        lines += _typed_dict(nested.__name__, str(nested.__doc__), hints)
    # Labels may be numbers, and a population may be a table, so only the keys are checked.
    keys = [*CountsFile.model_fields, *PatientsFile.model_fields]
    excluded = {*File.model_fields, "format", "covariates", "categorical"} - {"where", "decimal"}
    docstring = "The keys of a config's `counts` and `patients`."
    lines += _typed_dict("Columns", docstring, {key: "Any" for key in keys if key not in excluded})
    for section in sections(Method | Model):
        lines += _dataclass(section)
    return "\n".join(lines) + "\n"
