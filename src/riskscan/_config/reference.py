"""The config's JSON schema and reference page, generated from its models.

`python -m riskscan._config.reference` rewrites both in a checkout, and `_api/options.py`.
"""

import json
from typing import Any, Literal, get_args, get_origin

from pydantic import BaseModel

from riskscan._config import signatures
from riskscan._config.analysis import Analysis
from riskscan._config.files import File
from riskscan._config.loading import sections
from riskscan._config.models import LISTABLE
from riskscan._home import workflow_home

_INTRODUCTION = f"""# Config reference

One file is one analysis. Paths are relative to the working folder, and unknown keys are errors.
A *cell* is one area in one period. A *window* is a set of cells that a scan tries as a cluster.
This page and the [schema](../workflow/schemas/config.schema.json) are written by `make reference`.

| file | analysis |
| --- | --- |
| `config.yaml` | The quick start: infant deaths in North Carolina |
| `navarre.yaml` | Cancer deaths in 58 areas of Navarre, with every detector for counts |
| `spain_scan.yaml` | The published greedy scan of Spain |
| `spain.yaml` | The paper's whole case study: that scan, and both partitioned models |
| `spain_joint.yaml` | The recommended analysis of Spain: the joint model and the averaged scan |
| `spain_adjusted.yaml` | Spain's clusters, adjusted for the national trend |
| `leukaemia.yaml` | Survival with leukaemia in north-west England |
| `surveillance.yaml` | A [daily search for outbreaks](../docs/surveillance.md) of five diseases |
| `study_*.yaml` | The [simulation studies](../docs/reproduction.md) |

`riskscan init DIR --example NAME` writes any of them. In a model, a list under one of
{", ".join(f"`{key}`" for key in LISTABLE)}
fits each value: `m: {{interaction: [I, II]}}` gives the models `m_I` and `m_II`.
"""


def schema() -> str:
    """Return the config's JSON schema, in which each `LISTABLE` key also takes a list."""
    content = Analysis.model_json_schema()
    keys = content["$defs"]["Model"]["properties"]
    for key in LISTABLE:
        single = {
            name: keys[key].pop(name) for name in ("anyOf", "enum", "type") if name in keys[key]
        }
        keys[key]["anyOf"] = [single, {"type": "array", "items": single, "minItems": 1}]
    return json.dumps(content, indent=1, ensure_ascii=False) + "\n"


def _choices(annotation: Any) -> list[Any]:
    """Return the literal values that a type annotation allows."""
    if get_origin(annotation) is Literal:
        return list(get_args(annotation))
    return [choice for argument in get_args(annotation) for choice in _choices(argument)]


def _table(title: str, section: type[BaseModel], skipped: Any = ()) -> str:
    """Return a Markdown heading, and the table of a section's keys except those `skipped`."""
    lines = [
        f"\n## {title}\n\n{section.__doc__}\n",
        "| key | default | meaning |",
        "| --- | --- | --- |",
    ]
    for key, entry in section.model_fields.items():
        if key not in (*skipped, "method"):
            default = f"`{json.dumps(entry.get_default(), default=str)}`".replace('"', "")
            default = "" if isinstance(entry.default, BaseModel) else default
            default = "needed" if entry.is_required() else default
            default = "" if default in ("`null`", "`[]`", "`{}`") else default
            choices = ", ".join(f"`{choice}`" for choice in _choices(entry.annotation))
            listed = f" One of {choices}." if choices and key != "adjust" else ""
            lines.append(f"| `{key}` | {default} | {entry.description}{listed} |")
    return "\n".join(lines) + "\n"


def reference() -> str:
    """Return the text of `config/README.md`."""
    blocks, seen = [_INTRODUCTION, _table("Top level", Analysis), _table("Any file", File)], set()

    def descend(section: type[BaseModel], prefix: str) -> None:
        for key, entry in section.model_fields.items():
            for inner in (nested for nested in sections(entry.annotation) if nested not in seen):
                seen.add(inner)
                path = prefix + key + ".NAME" * (key in ("detect", "models", "studies"))
                path += ".NAME" * (key == "sites" and not issubclass(inner, File))
                method = inner.model_fields.get("method")
                title = f"`{path}`" + (f" with `method: {method.default}`" if method else "")
                blocks.append(
                    _table(title, inner, File.model_fields if issubclass(inner, File) else ())
                )
                descend(inner, f"{path}.")

    descend(Analysis, "")
    return "".join(blocks)


GENERATED = {
    "workflow/schemas/config.schema.json": schema,
    "config/README.md": reference,
    "src/riskscan/_api/options.py": signatures.source,
}

if __name__ == "__main__":
    for name, make in GENERATED.items():
        (workflow_home() / name).write_text(make(), "utf-8")
