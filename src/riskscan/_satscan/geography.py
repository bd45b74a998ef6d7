"""Translating SaTScan's coordinates into the config's `map`."""

from riskscan._satscan.analysis import Settings
from riskscan._satscan.files import file_keys
from riskscan._satscan.parameters import Keys


def map_section(settings: Settings) -> Keys:
    return {"map": settings.gather(_coordinates, _system)}


def _coordinates(settings: Settings) -> Keys:
    return file_keys(settings, "CoordinatesFile") | {"format": ("satscan", "")}


def _system(settings: Settings) -> Keys:
    degrees = settings.choice("CoordinatesType", 1, range(2), "coordinates")
    return {"crs": ("EPSG:4326" if degrees else "planar", "CoordinatesType")}
