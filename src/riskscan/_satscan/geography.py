"""Translating SaTScan's coordinates, network, neighbours and grid into the config's `map`."""

from riskscan._satscan.analysis import Settings
from riskscan._satscan.files import areas_in, file_keys, keys_with_format, rows_of
from riskscan._satscan.parameters import Keys

NETWORK, NEIGHBOURS = "UseLocationsNetworkFile", "UseNeighborsFile"
ONE_AREA = "=the whole map"  # as a field, it puts all rows of a file in one area
_COORDINATES = "CoordinatesFile"


def distances(settings: Settings) -> str | None:
    """Return the switch for what takes the place of straight lines between the areas, if any."""
    chosen = [name for name in (NETWORK, NEIGHBOURS) if settings.flag(name)]
    if not chosen or settings.purely == "temporal":
        return None
    if len(chosen) > 1:
        settings.refuse(NEIGHBOURS, f"it does not go with {NETWORK}=y. Turn one of them off")
    return chosen[0]


def ignores_locations(settings: Settings) -> bool:
    """Return whether SaTScan pools all locations, so that even those without coordinates count."""
    if settings.purely != "temporal":
        return False
    return not (settings.flag("UseAdjustmentsByRRFile") and settings.text(_COORDINATES))


def map_section(settings: Settings) -> Keys:
    return {"map": settings.gather(_coordinates, _system, _several_points, _distances, _grid)}


def _has_coordinates(settings: Settings) -> bool:
    switch = distances(settings)
    return not switch or (switch == NETWORK and bool(settings.text(_COORDINATES)))


def _coordinates(settings: Settings) -> Keys:
    if ignores_locations(settings):
        keys = keys_with_format(settings, "CaseFile")
        return keys | {"fields": ([ONE_AREA, "=0", "=0"], "a purely temporal scan needs no map")}
    if not _has_coordinates(settings):
        if settings.text(_COORDINATES):
            text = (
                "SaTScan ignores it beside a neighbours file. For true maps, set `map.path` to it"
            )
            settings.note(_COORDINATES, text)
        return {}
    keys = keys_with_format(settings, _COORDINATES)
    if len(next(iter(rows_of(settings, _COORDINATES, keys, ["area", "x", "y"]).values()))) > 3:
        settings.lacking(_COORDINATES, "third coordinate", "Keep the first two")
    return keys


def _system(settings: Settings) -> Keys:
    if ignores_locations(settings):
        return {"crs": ("planar", "")}
    degrees = settings.choice("CoordinatesType", 1, range(2), "coordinates")
    crs = "EPSG:4326" if degrees else "planar"
    return {"crs": (crs, "CoordinatesType")} if _has_coordinates(settings) else {}


def _several_points(settings: Settings) -> None:
    if not settings.whole(name := "MultipleCoordinatesType", 0) or settings.purely == "temporal":
        return
    if not settings.text("MultipleLocationsFile") and _has_coordinates(settings):
        rows = rows_of(settings, _COORDINATES, file_keys(settings, _COORDINATES), ["area"])
        points = {tuple(row) for row in rows.values()}
        if len(points) == len({point[0] for point in points}):
            return
    if distances(settings) != NEIGHBOURS:
        settings.lacking(name, "areas with several points", "Give each area one, and set it to 0")


def _distances(settings: Settings) -> Keys:
    if (switch := distances(settings)) == NETWORK:
        text = "riskscan takes the shortest paths. Where a detour is shorter than a direct link,"
        settings.note(NETWORK, f"{text} SaTScan can miss it, and its clusters can then differ")
        return {"network": keys_with_format(settings, "LocationsNetworkFilename")}
    if not switch:
        return {}
    keys = settings.gather(lambda _: {"nearest": keys_with_format(settings, "NeighborsFilename")})
    if settings.flag(name := "UseMetaLocationsFile"):
        settings.lacking(name, "meta locations", "List their members in the neighbours file")
    return keys


def _grid(settings: Settings) -> Keys:
    if not settings.word(switch := "UseGridFile") and settings.text("GridFile"):
        settings.note("GridFile", f"it is not used, as in SaTScan, since {switch} is not set")
    if not settings.flag(switch) or distances(settings) or settings.purely == "temporal":
        return {}
    keys = keys_with_format(settings, name := "GridFile")
    if len(next(iter(rows_of(settings, name, keys, ["x", "y"]).values()))) > 2:
        cure = "Keep two coordinates in each line"
        settings.lacking(name, "grid points with dates or a third coordinate", cure)
    return {"centres": keys}


def unlocated_keys(settings: Settings) -> Keys:
    """Return the keys by which a relaxed check sets aside the cases that have no location."""
    name = "GeographicalCoordinatesCheckType"
    if not settings.choice(name, 0, range(2), "check") or ignores_locations(settings):
        return {}
    switch, survival = distances(settings), settings.model == "exponential"
    keys = {} if survival else {"max_unplaced": (1, f"{name}: set aside all that has no location")}
    if not survival and not (switch and _has_coordinates(settings)):
        return keys
    # Patients have no such key, and it would keep the cases of an area that only the network lacks.
    files = {NETWORK: ("LocationsNetworkFilename", 2), NEIGHBOURS: ("NeighborsFilename", None)}
    located = areas_in(settings, *files[switch]) if switch else areas_in(settings, _COORDINATES)
    others = sorted(areas_in(settings, "CaseFile" if survival else _COORDINATES) - located)
    return keys | ({"exclude": (others, f"{name}: those with no location")} if others else {})
