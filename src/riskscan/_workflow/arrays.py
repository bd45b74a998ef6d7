"""Working files in NumPy's format, for values that jobs hand to each other. None is pickled."""

import json
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Any

import numpy as np
from scipy import sparse

from riskscan._files import whole


def save(path: str | Path, value: Any, compress: bool = False) -> None:
    """Write arrays and plain values, nested in lists, tuples, dicts and data classes."""
    arrays: dict[str, Any] = {}

    def encoded(part: Any) -> Any:
        if isinstance(part, np.ndarray | np.generic):
            arrays[name := f"array{len(arrays)}"] = part
            return ["array", name]
        if isinstance(part, sparse.csr_array):
            return ["csr_array", encoded((part.data, part.indices, part.indptr)), part.shape]
        if is_dataclass(part):
            return [type(part).__name__, *(encoded(getattr(part, f.name)) for f in fields(part))]
        if isinstance(part, list | tuple | dict):
            items = part.items() if isinstance(part, dict) else part
            return [type(part).__name__, *map(encoded, items)]
        return part

    structure = json.dumps(encoded(value))
    with whole(path) as partial:
        (np.savez_compressed if compress else np.savez)(partial, structure=structure, **arrays)


def load(path: str | Path, *classes: type) -> Any:
    """Return the value that `save` wrote. `classes` are its data classes and named tuples."""
    records = {kind.__name__: kind for kind in classes}

    def decoded(part: Any) -> Any:
        if not isinstance(part, list):
            return part
        kind, *items = part
        if kind == "array":
            return stored[items[0]][()]
        if kind == "csr_array":
            return sparse.csr_array(decoded(items[0]), shape=tuple(items[1]))
        if kind in records:
            return records[kind](*map(decoded, items))
        return {"list": list, "tuple": tuple, "dict": dict}[kind](map(decoded, items))

    with np.load(path) as stored:
        return decoded(json.loads(str(stored["structure"])))
