"""The source of the public classes of options, generated from the config's models.

Editors and type checkers read only source. The models themselves will not do: they are typed as
the values that come out of validation, and their methods are no promise to users.
"""

import textwrap
from collections.abc import Iterator
from types import NoneType
from typing import Annotated, Any, Literal, get_args, get_origin

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from riskscan._config.detector_kinds import Adjustment, CountScan, Rounds
from riskscan._config.detectors import Method
from riskscan._config.inputs import CountsFile, File, PatientsFile
from riskscan._config.loading import sections
from riskscan._config.models import Model, Regions
from riskscan._config.sweeps import Averaged, Ellipses, SummingScan

_HEAD = '''"""The options of each method and model. `make reference` writes this from `_config`."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, TypedDict

from riskscan._api.checked import DetectorOptions, Options

Adjustment = {adjustment}
'''
# Where more is taken than comes out
_TYPES = {
    "adjust": 'Adjustment | Literal["auto", "none", "both"] | Sequence[Adjustment] | None',
    "period": "str | int | None",
}
# The options of scans whose defaults depend on others, and what stands for "not given".
_LEFT_OPEN = dict.fromkeys(("penalty", "compactness", "sequential")) | {"adjust": "auto"}
_BY_LIKELIHOOD = {  # of the scans that have a choice of it
    "direction": " By default `both`, but `high` for the likelihood `permutation`.",
    "min_cases": "",
}


def _type(kind: Any) -> str:
    origin, parts = get_origin(kind), get_args(kind)
    if origin is Annotated:
        return _type(parts[0])
    if origin is Literal:
        return f"Literal{list(parts)}"
    if origin is list:
        return f"Sequence[{_type(parts[0])}]"
    if origin is tuple:
        return f"tuple[{', '.join(map(_type, parts))}]"
    if parts:
        return " | ".join(map(_type, parts))
    return "None" if kind is NoneType else str(kind.__name__)


def _fields(section: type[BaseModel]) -> dict[str, FieldInfo]:
    """Its own keys first."""
    order = [key for own in section.__mro__ for key in vars(own).get("__annotations__", ())]
    known = section.model_fields.keys() - {"method", "clusters"}
    return {key: section.model_fields[key] for key in order if key in known}


def _docstring(section: type[BaseModel], call: str, texts: dict[str, str]) -> Iterator[str]:
    yield f'    """{section.__doc__}\n\n    {call}\n\n    Parameters\n    ----------'
    for key, text in texts.items():
        yield f"    {key}"
        yield textwrap.fill(text, 100, initial_indent=8 * " ", subsequent_indent=8 * " ")
    yield '    """\n'


def _options(section: type[BaseModel]) -> Iterator[str]:
    method, lines, texts = section.model_fields.get("method"), [], {}
    for key, entry in _fields(section).items():
        kind, default = _TYPES.get(key, _type(entry.annotation)), entry.default
        texts[key] = str(entry.description)
        if issubclass(section, SummingScan) and key in _BY_LIKELIHOOD:
            kind, default, texts[key] = f"{kind} | None", None, texts[key] + _BY_LIKELIHOOD[key]
        elif section is Averaged and key == "max_time_share":
            kind, default = f"{kind} | None", None
        elif issubclass(section, CountScan) and key in _LEFT_OPEN:
            default = _LEFT_OPEN[key]
            kind += " | None" * (default is None)
        kind = f"str | {kind}" if kind == "Sequence[str]" else kind
        lines.append(f"    {key}: {kind} = {() if default == [] else default!r}")
    yield "@dataclass(frozen=True, kw_only=True, repr=False)"
    yield f"class {section.__name__}({'DetectorOptions' if method else 'Options'}):"
    call = f"riskscan.{'detect' if method else 'fit'}(study, riskscan.{section.__name__}(...))"
    yield from _docstring(section, f"Use it as `{call}`.", texts)
    yield from [f"    _method: ClassVar[str] = {method.default!r}"] if method else []
    yield from lines


def _keys(name: str, about: str, kinds: dict[str, str]) -> Iterator[str]:
    yield f'class {name}(TypedDict, total=False):\n    """{about}"""\n'
    yield from (f"    {key}: {kind}" for key, kind in kinds.items())


def source() -> str:
    lines = [_HEAD.format(adjustment=_type(Adjustment))]
    for part in (Rounds, Ellipses, Regions):
        kinds = {key: _type(entry.annotation) for key, entry in _fields(part).items()}
        lines += _keys(part.__name__, str(part.__doc__), kinds)
    # Labels may be numbers, and a population may be a table, so only the keys are checked.
    keys = [*CountsFile.model_fields, *PatientsFile.model_fields]
    idle = {*File.model_fields, "format", "covariates", "categorical"} - {"where", "decimal"}
    about = "The keys of a config's `counts` and `patients`."
    lines += _keys("Columns", about, {key: "Any" for key in keys if key not in idle})
    for section in sections(Method | Model):
        lines += _options(section)
    return "\n".join(lines) + "\n"
