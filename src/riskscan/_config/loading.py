"""Reading a config, and turning what is wrong with it into one message with a line number."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

import yaml
from pydantic import BaseModel, TypeAdapter, ValidationError

from riskscan._config.analysis import Analysis
from riskscan._errors import RiskscanError, listing, printable, suggestion

Lines = dict[tuple[str, ...], str]  # the place of each key


class _Loader(yaml.SafeLoader):
    """YAML 1.1 reads 01001 as octal, 12:30 as 750 and `no` as false; ids must survive."""

    def number(self, node: Any) -> Any:
        if re.fullmatch(r"[-+]?(0|[1-9][\d_]*)", node.value):
            return int(node.value.replace("_", ""))
        return (
            float(node.value)
            if re.fullmatch(r"-?(0|[1-9]\d*)\.\d*[1-9]", node.value)
            else (node.value)
        )

    def flag(self, node: Any) -> Any:
        return {"true": True, "false": False}.get(node.value.lower(), node.value)


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.number)
_Loader.add_constructor("tag:yaml.org,2002:float", _Loader.number)
_Loader.add_constructor("tag:yaml.org,2002:bool", _Loader.flag)
_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)


def load_config(*files: str | Path, overrides: Mapping[str, Any] | None = None) -> Analysis:
    """Later files, and then `overrides`, are merged over earlier ones."""
    content: dict[str, Any] = {}
    lines: Lines = {}
    for file in files:
        content = _merged(content, _read(Path(file).expanduser(), lines))
    config: Analysis = validate(Analysis, _merged(content, overrides or {}), str(files[-1]), lines)
    if printable(config.results) != config.results:  # Snakemake prints its paths in many ways
        raise RiskscanError(
            f"{lines.get(('results',), files[-1])}, `results`: {config.results!r} holds a control "
            "character. Rename it; in double quotes, write each backslash twice."
        )
    return config


def _merged(base: dict[str, Any], top: Mapping[str, Any]) -> dict[str, Any]:
    both = [key for key in top if isinstance(top[key], dict) and isinstance(base.get(key), dict)]
    return base | dict(top) | {key: _merged(base[key], top[key]) for key in both}


def config_text(path: Path) -> str:
    """Of UTF-8, or of the UTF-16 that PowerShell and Notepad write."""
    data = path.read_bytes()
    return data.decode(json.detect_encoding(data))


def _read(path: Path, lines: Lines) -> dict[str, Any]:
    try:
        data = config_text(path)
        _index(yaml.compose(data, _Loader), (), str(path), lines)
        content = yaml.load(data, _Loader)
    except OSError as error:
        raise RiskscanError(
            f"{path}: the config cannot be opened ({error.strerror}). Correct the path, or write "
            "one with `riskscan init`."
        ) from None
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line + 1 if error.problem_mark else 1
        raise RiskscanError(
            f"{path}, line {line}: this is not valid YAML ({error.problem}). Check the indentation "
            "and brackets, and put text with ':', '#' or '*' in single quotes."
        ) from None
    except (yaml.YAMLError, UnicodeError):
        raise RiskscanError(f"{path}: the config is not UTF-8 text. Save it as such.") from None
    if not isinstance(content, dict):
        raise RiskscanError(
            f"{path}: it holds no keys. `riskscan init` writes a config to start from."
        )
    return content


def _index(node: Any, keys: tuple[str, ...], file: str, lines: Lines) -> None:
    seen = set()
    for key, value in node.value if isinstance(node, yaml.MappingNode) and len(keys) < 8 else ():
        name, place = str(key.value), f"{file}, line {key.start_mark.line + 1}"
        if name in seen:
            raise RiskscanError(f"{place}: `{name}` is given twice. Keep one, or rename it.")
        seen.add(name)
        lines[(*keys, name)] = place
        _index(value, (*keys, name), file, lines)


def validate(kind: Any, content: Any, origin: str, lines: Lines | None = None) -> Any:
    """Build options of some `kind`, or raise the one error that is most likely the cause."""
    try:
        return TypeAdapter(kind).validate_python(content)
    except ValidationError as failure:
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    keys, section = _follow(kind, error["loc"])
    text = _explain(error, keys, section)
    if named := re.match(r"`([^`]+)`: (.*)", text, re.DOTALL):
        keys, text = [*keys, *named[1].split(".")], named[2]
    if lines and keys[:1] == ["models"] and len(keys) > 1:  # a listed variant has a longer name
        written = [k[1] for k in lines if k[0] == "models" and len(k) == 2]
        keys[1] = max((k for k in written if keys[1].startswith(k)), key=len, default=keys[1])
    places = [(lines or {}).get(tuple(keys[:depth])) for depth in range(len(keys), 0, -1)]
    place = next(filter(None, places), origin) + (f", `{'.'.join(keys)}`" if keys else "")
    raise RiskscanError(f"{place}: {text.rstrip('.')}" + ("" if text.endswith("?") else "."))


def sections(kind: Any) -> list[type[BaseModel]]:
    """The config models that a type annotation allows."""
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        return [kind]
    return [section for part in get_args(kind) for section in sections(part)]


def _follow(kind: Any, location: Sequence[str | int]) -> tuple[list[str], type[BaseModel] | None]:
    """The keys as written, free of pydantic's tags, and the section that they end in."""
    keys: list[str] = []
    section, candidates = None, sections(kind)
    for part in map(str, location):
        tagged = [
            c for c in candidates if getattr(c.model_fields.get("method"), "default", 0) == part
        ]
        named = keys[-1:] in (["detect"], ["models"], ["studies"]) and len(keys) % 2 == 1
        if tagged and not named and len(candidates) > 1:
            candidates = tagged
        elif not re.search(r"^<\w+>$|\[|^constrained-", part):
            keys.append(part)
            section = candidates[0] if candidates else None
            if section and not named and part in section.model_fields:
                candidates = sections(section.model_fields[part].annotation)
    return keys, section


def _explain(error: Any, keys: list[str], section: type[BaseModel] | None) -> str:
    kind, given, context = error["type"], error["input"], error.get("ctx", {})
    if kind == "extra_forbidden" and section is not None:
        known = section.model_fields
        hint = suggestion(keys[-1], known)
        return f"there is no such key.{hint} Use one of {listing(known, 40)}"
    if kind == "missing":
        return "this key is needed. Add it"
    if kind == "union_tag_not_found":
        return "add `method`, such as `method: averaged`"
    if kind == "union_tag_invalid":
        hint = suggestion(context["tag"], re.findall(r"\w+", context["expected_tags"]))
        return f"there is no method {context['tag']!r}.{hint} Use one of {context['expected_tags']}"
    if kind == "value_error":
        return str(context["error"])
    if kind in ("model_type", "dict_type", "model_attributes_type"):
        return f"{given!r} stands where keys are due. Write them as `{{key: value}}`, or indented"
    return f"{given!r} is not allowed. {error['msg'].replace('Input should', 'It should')}"
