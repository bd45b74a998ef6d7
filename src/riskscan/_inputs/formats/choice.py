"""Picking one of the sheets, layers or objects that a file holds."""

from riskscan._errors import RiskscanError, listing, suggestion


def choose(file: str, name: str | None, names: list[str], kind: str, key: str) -> str:
    if name is None and len(names) == 1:
        return names[0]
    if name is not None and name in names:
        return name
    problem = (
        f"it holds {len(names)} {kind}s that could be meant."
        if name is None
        else f"there is no {kind} {name!r}.{suggestion(name, names)}"
    )
    raise RiskscanError(f"{file}: {problem} Set `{key}` to one of {listing(names, 20)}.")
