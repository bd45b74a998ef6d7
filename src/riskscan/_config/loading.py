"""Reading a config, and turning a mistake in it into one message with a line number."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

import yaml
from pydantic import BaseModel, TypeAdapter, ValidationError

from riskscan._config.analysis import Analysis
from riskscan._errors import RiskscanError, listing, printable, suggestion

Lines = dict[tuple[str, ...], str]  # the file and line of each path of keys


class _Loader(yaml.SafeLoader):
    """A YAML loader that keeps ids as written: YAML 1.1 reads 01001 as octal, `no` as false."""

    def number(self, node: Any) -> Any:
        if re.fullmatch(r"[-+]?(0|[1-9][\d_]*)", node.value):
            return int(node.value.replace("_", ""))
        is_decimal = re.fullmatch(r"-?(0|[1-9]\d*)\.\d*[1-9]", node.value)
        return float(node.value) if is_decimal else node.value

    def boolean(self, node: Any) -> Any:
        return {"true": True, "false": False}.get(node.value.lower(), node.value)


_Loader.add_constructor("tag:yaml.org,2002:int", _Loader.number)
_Loader.add_constructor("tag:yaml.org,2002:float", _Loader.number)
_Loader.add_constructor("tag:yaml.org,2002:bool", _Loader.boolean)
_Loader.add_constructor("tag:yaml.org,2002:timestamp", lambda _, node: node.value)


def load_config(*files: str | Path, overrides: Mapping[str, Any] | None = None) -> Analysis:
    """Read and validate a config. Later files override earlier ones, and `overrides` all files."""
    content: dict[str, Any] = {}
    lines: Lines = {}
    for file in files:
        content = _merged(content, _read(Path(file).expanduser(), lines))
    content = _merged(content, overrides or {})
    config: Analysis = validate(Analysis, content, str(files[-1]), lines)
    for value, settings in config.by.settings.items() if config.by else ():
        config._variants[value] = _variant(config, content, value, settings, lines)
    if printable(config.results) != config.results:  # Snakemake prints its paths in many ways
        raise RiskscanError(
            f"{lines.get(('results',), files[-1])}, `results`: {config.results!r} holds a control "
            "character. Rename it; in double quotes, write each backslash twice."
        )
    return config


def _variant(
    config: Analysis, content: dict[str, Any], value: str, settings: dict[str, Any], lines: Lines
) -> Analysis:
    """Return the analysis with the keys that `by.settings` gives for one value."""
    prefix = ("by", "settings", value)
    origin = f"{lines.get(prefix, 'The config')}, for {value!r}"
    places = {keys[3:]: f"{at}, for {value!r}" for keys, at in lines.items() if keys[:3] == prefix}
    variant: Analysis = validate(Analysis, _merged(content, settings), origin, places)
    others = [config, *config._variants.values()]
    if variant.is_prospective != config.is_prospective:
        raise RiskscanError(f"{origin}: all values or none must have a prospective scan.")
    for name, model in variant.models.items():
        if any(o.models.get(name, model).find_clusters != model.find_clusters for o in others):
            raise RiskscanError(
                f"{origin}: `models.{name}.find_clusters` cannot differ between values. Add a "
                "model under another name."
            )
    return variant


def stated_results(files: Sequence[Path], overrides: Mapping[str, Any]) -> Path | None:
    """Return the results folder of a config that may hold mistakes, or None if that is unknown."""
    try:
        texts = [config_text(Path(file).expanduser()) for file in files]
        lines = [line for text in texts for line in re.findall(r"(?m)^results:.*", text)]
        stated = yaml.load(lines[-1], _Loader) if lines else {"results": "results"}
        return Path(str({**stated, **overrides}["results"])).expanduser()
    except (OSError, UnicodeError, yaml.YAMLError, TypeError):
        return None


def _merged(base: dict[str, Any], later: Mapping[str, Any]) -> dict[str, Any]:
    nested = [k for k in later if isinstance(later[k], dict) and isinstance(base.get(k), dict)]
    return base | dict(later) | {key: _merged(base[key], later[key]) for key in nested}


def config_text(path: Path) -> str:
    """Return a file's text, decoded from UTF-8 or the UTF-16 of PowerShell and Notepad."""
    data = path.read_bytes()
    return data.decode(json.detect_encoding(data))


def _read(path: Path, lines: Lines) -> dict[str, Any]:
    """Return the content of a YAML file, and record the line of each of its keys in `lines`."""
    try:
        data = config_text(path)
        _record_lines(yaml.compose(data, _Loader), (), str(path), lines)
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
        raise RiskscanError(f"{path}: the config is not UTF-8 text. Save it as UTF-8.") from None
    if not isinstance(content, dict):
        raise RiskscanError(
            f"{path}: the config has no keys. `riskscan init` writes a config to start from."
        )
    return content


def _record_lines(node: Any, keys: tuple[str, ...], file: str, lines: Lines) -> None:
    """Record the line of each key under `node` in `lines`, and refuse a repeated key."""
    seen = set()
    for key, value in node.value if isinstance(node, yaml.MappingNode) and len(keys) < 8 else ():
        name, place = str(key.value), f"{file}, line {key.start_mark.line + 1}"
        if name in seen:
            raise RiskscanError(f"{place}: `{name}` is given twice. Keep one, or rename it.")
        seen.add(name)
        lines[(*keys, name)] = place
        _record_lines(value, (*keys, name), file, lines)


def validate(annotation: Any, content: Any, origin: str, lines: Lines | None = None) -> Any:
    """Return `content` as the type `annotation`, or raise an error on its likeliest mistake."""
    try:
        return TypeAdapter(annotation).validate_python(content)
    except ValidationError as failure:
        error = min(failure.errors(), key=lambda error: error["type"] != "extra_forbidden")
    keys, section = _locate(annotation, error["loc"])
    text = _explain(error, keys, section)
    if key_prefix := re.match(r"`([^`]+)`: (.*)", text, re.DOTALL):
        keys, text = [*keys, *key_prefix[1].split(".")], key_prefix[2]
    if lines and keys[:1] == ["models"] and len(keys) > 1:  # `m_II` is written as `m`
        written = [k[1] for k in lines if k[0] == "models" and len(k) == 2]
        keys[1] = max((k for k in written if keys[1].startswith(k)), key=len, default=keys[1])
    places = [(lines or {}).get(tuple(keys[:depth])) for depth in range(len(keys), 0, -1)]
    place = next(filter(None, places), origin) + (f", `{'.'.join(keys)}`" if keys else "")
    raise RiskscanError(f"{place}: {text.rstrip('.')}" + ("" if text.endswith("?") else "."))


def sections(annotation: Any) -> list[type[BaseModel]]:
    """Return the config sections that a type annotation allows."""
    if isinstance(annotation, type) and issubclass(annotation, BaseModel):
        return [annotation]
    return [section for argument in get_args(annotation) for section in sections(argument)]


def _locate(annotation: Any, path: Sequence[str | int]) -> tuple[list[str], type[BaseModel] | None]:
    """Return an error's path of keys without pydantic's tags, and the section of its last key."""
    keys: list[str] = []
    section, candidates = None, sections(annotation)
    for step in map(str, path):
        tagged = [
            c for c in candidates if getattr(c.model_fields.get("method"), "default", 0) == step
        ]
        is_user_name = keys[-1:] in (["detect"], ["models"], ["studies"]) and len(keys) % 2 == 1
        if keys == ["sites"]:  # named places, or a file
            candidates = candidates[-1:] if step == "<file>" else candidates[:1]
            is_user_name = "<mapping>" in path
        if tagged and not is_user_name and len(candidates) > 1:
            candidates = tagged
        elif not re.search(r"^<\w+>$|\[|^constrained-", step):
            keys.append(step)
            section = candidates[0] if candidates else None
            if section and not is_user_name and step in section.model_fields:
                candidates = sections(section.model_fields[step].annotation)
    return keys, section


def _explain(error: Any, keys: list[str], section: type[BaseModel] | None) -> str:
    """Return one of pydantic's errors in plain words, with the cure."""
    error_type, value, context = error["type"], error["input"], error.get("ctx", {})
    if error_type == "extra_forbidden" and section is not None:
        known = section.model_fields
        hint = suggestion(keys[-1], known)
        return f"there is no such key.{hint} Use one of {listing(known, 40)}"
    if error_type == "missing":
        return "this required key is missing. Add it"
    if error_type == "union_tag_not_found":
        return "add `method`, such as `method: averaged`"
    if error_type == "union_tag_invalid":
        hint = suggestion(context["tag"], re.findall(r"\w+", context["expected_tags"]))
        return f"there is no method {context['tag']!r}.{hint} Use one of {context['expected_tags']}"
    if error_type == "value_error":
        return str(context["error"])
    if error_type in ("model_type", "dict_type", "model_attributes_type"):
        return f"keys are expected here, not {value!r}. Write `{{key: value}}`, or indent them"
    return f"{value!r} is not allowed. {error['msg'].replace('Input should', 'It should')}"
