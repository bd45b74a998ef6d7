"""Checking GDAL's virtual format (VRT), which holds no shapes but names the files that do."""

from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

from riskscan._errors import RiskscanError

SAVE_AS = "Save the map as a GeoPackage, and name that."
# Through these GDAL could open files that are not among the sources, or PROJ fetch a grid.
_COMPUTED = {"srcsql", "ogrvrtwarpedlayer", "ogrvrtunionlayer", "openoptions"}


def is_virtual(path: Path) -> bool:
    return path.suffix.lower() == ".vrt"


def read_virtual(path: Path) -> ElementTree.Element:
    try:
        root = ElementTree.parse(path).getroot()
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise RiskscanError(f"{path}: it is not a valid VRT ({error}). {SAVE_AS}") from None
    for element in root.iter():
        # GDAL ignores case, and takes an attribute for an element.
        attributes = {name.lower() for name in element.attrib}
        if _COMPUTED & {element.tag.lower(), *attributes} or "srcdatasource" in attributes:
            raise RiskscanError(
                f"{path}: its <{element.tag}> could draw on data that have no checksum. {SAVE_AS}"
            )
    return root


def sources(path: Path, root: ElementTree.Element) -> Iterator[tuple[ElementTree.Element, Path]]:
    """Yield each element of a VRT that names a source, with the source's local path."""
    for element in (node for node in root.iter() if node.tag.lower() == "srcdatasource"):
        name = (element.text or "").strip()
        flag = {key.lower(): val.lower() for key, val in element.items()}.get("relativetovrt", "0")
        folder = Path() if flag in ("0", "no", "false", "off") else path.resolve().parent
        source = folder / name
        exists = source.is_file() or (source.is_dir() and source.suffix.lower() == ".gdb")
        if not exists or is_virtual(source):
            raise RiskscanError(
                f"{path}: its source {name!r} is not a map file on this machine, and riskscan "
                f"fetches nothing for a map. {SAVE_AS}"
            )
        yield element, source
