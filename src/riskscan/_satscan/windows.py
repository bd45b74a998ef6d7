"""Translating SaTScan's limits on a cluster's size, shape and duration."""

import math

from riskscan._config.sweeps import Ellipses
from riskscan._satscan.analysis import Settings
from riskscan._satscan.geography import NEIGHBOURS, distances
from riskscan._satscan.parameters import Keys


def spatial_windows(settings: Settings) -> Keys:
    if settings.purely == "temporal":
        return {}
    keys = settings.gather(_share, _radius, _second_population, _isotonic, _ellipses, _reported)
    return keys | {"ties": ("apart", "as SaTScan always has them")}


def _share(settings: Settings) -> Keys:
    share = settings.share(name := "MaxSpatialSizeInPopulationAtRisk")
    if settings.version >= (10, 4) and share < 1 and settings.model == "permutation":
        text = "from version 10.4 SaTScan ignores this limit in a permutation scan. To do the same,"
        settings.note(name, f"{text} set `max_share: 1`")
    return {"max_share": (share, name)}


def _radius(settings: Settings, suffix: str = "") -> Keys:
    if not settings.flag(switch := f"UseDistanceFromCenterOption{suffix}"):
        return {}
    if distances(settings) == NEIGHBOURS:
        settings.refuse(switch, "a neighbours file has no distances. Turn it off")
    name = f"MaxSpatialSizeInDistanceFromCenter{suffix}"
    return {"max_radius": (settings.number(name, 1, 1e-9), name)}


def _second_population(settings: Settings, suffix: str = "") -> None:
    if settings.flag(name := f"UseMaxCirclePopulationFileOption{suffix}"):
        settings.lacking(name, "limit by a second population")


def _isotonic(settings: Settings) -> None:
    if settings.flag("IsotonicScan"):
        settings.lacking("IsotonicScan", "isotonic scan")


def _reported(settings: Settings) -> Keys:
    """Return the limits on reported clusters, of those that are below the limits of the scan."""
    if not settings.flag("UseReportOnlySmallerClusters"):
        return {}
    name = "MaxSpatialSizeInPopulationAtRisk_Reported"
    reported = settings.gather(
        lambda _: {"max_share": (settings.share(name), name)},
        lambda _: _radius(settings, "_Reported"),
        lambda _: _second_population(settings, "_Reported"),
    )
    scanned = {"max_radius": (math.inf, "")} | _share(settings) | _radius(settings)
    return {
        key.replace("max_", "max_reported_"): limit
        for key, limit in reported.items()
        if limit[0] < scanned[key][0]
    }


def _ellipses(settings: Settings) -> Keys:
    if not settings.choice(name := "SpatialWindowShapeType", 0, [0, 1], "window"):
        return {}
    keys = settings.gather(_shapes, _penalty)
    if switch := distances(settings):
        settings.refuse(name, f"ellipses do not go with {switch}=y. Use circles")
    if settings.choice("CoordinatesType", 1, range(2), "coordinates"):
        settings.refuse(name, "ellipses need Cartesian coordinates. Project, or use circles")
    return {"ellipses": keys}


def _shapes(settings: Settings) -> Keys:
    usual = Ellipses()
    shapes = settings.numbers("EllipseShapes", ",".join(map(str, usual.shapes)), 1)
    angles = settings.numbers("EllipseAngles", ",".join(map(str, usual.angles)), 1, 360)
    if shapes == [1, 5, *usual.shapes[1:]] and len(angles) == len(usual.shapes):
        shapes = usual.shapes  # their 1.5 was written with a decimal comma
    if len(angles) != len(shapes) or any(count % 1 for count in angles):
        settings.refuse("EllipseAngles", "write a whole number for each of `EllipseShapes`")
    return {"shapes": (shapes, "EllipseShapes"), "angles": ([*map(int, angles)], "EllipseAngles")}


def _penalty(settings: Settings) -> Keys:
    name = "NonCompactnessPenalty"
    return {"penalty": (settings.choice(name, 1, range(3), "penalty") / 2, name)}


def temporal_windows(settings: Settings) -> Keys:
    if settings.purely == "spatial":
        return {}
    return settings.gather(
        _prospective,
        lambda _: _refuse_pure_windows(settings, "IncludePurelySpatial"),
        lambda _: _refuse_pure_windows(settings, "IncludePurelyTemporal"),
        _longest,
        _shortest,
    )


def _prospective(settings: Settings) -> Keys:
    if settings.prospective:
        if settings.flag(name := "AdjustForEarlierAnalyses"):
            settings.lacking(name, "such adjustment", "Turn it off, and use `recurrence`")
        if settings.version < (4, 0):
            text = "not carried over: the adjustment for earlier analyses, which SaTScan no longer"
            settings.note("ProspectiveStartDate", f"{text} makes for this file either")
        return {"prospective": (True, "AnalysisType")}
    if settings.choice(name := "IncludeClusters", 0, [0, 1], "range of dates"):
        return {"prospective": (True, f"{name}: only those that last to the end")}
    return {}


def _refuse_pure_windows(settings: Settings, name: str) -> None:
    if settings.flag(name) and not settings.purely:
        settings.lacking(name, "such windows among cylinders", "Scan them in a separate run")


def _longest(settings: Settings) -> Keys:
    name, longest = "MaxTemporalSize", _longest_units(settings)
    as_share = not settings.whole("MaxTemporalSizeInterpretation", 0)
    if as_share and settings.length == 1 and not settings.units % 1:
        return {"max_time_share": (settings.share(name), name)}
    return {"max_duration": (_duration(settings, longest), name)}


def _longest_units(settings: Settings) -> int:
    name = "MaxTemporalSize"
    if settings.choice("MaxTemporalSizeInterpretation", 0, [0, 1], "limit"):
        longest = int(settings.number(name, 50, 1e-9, 999_999))
    else:
        longest = int(settings.share(name) * settings.units + 1e-9)
    if longest < settings.length:
        settings.refuse(name, "this is less than one period. Raise it")
    return longest


def _shortest(settings: Settings) -> Keys:
    if (shortest := settings.whole(name := "MinimumTemporalClusterSize", 1)) <= settings.length:
        return {}
    shortest += -shortest % settings.length
    if shortest > _longest_units(settings):
        settings.refuse(name, "in whole periods this is more than `MaxTemporalSize`. Lower it")
    return {"min_duration": (_duration(settings, shortest), name)}


def _duration(settings: Settings, units: int) -> str:
    if settings.unit == "period":
        return f"{units // settings.length} periods"
    return f"{units} {settings.unit}{'s' * (units != 1)}"
