"""Keeping GDAL and PROJ off the network, since both would fetch addresses that a map names."""

import os
from collections.abc import Iterator
from contextlib import contextmanager

import pyogrio
import pyproj

# GDAL has no switch for the network as a whole. But it sends every request through curl, which
# gives up on a proxy with an invalid address before it connects to anything.
_GDAL = {
    "GDAL_HTTP_PROXY": "offline://",
    "GDAL_HTTPS_PROXY": "offline://",
    "CPL_VSIL_CURL_ALLOWED_FILENAME": "none",  # such a name can bring a proxy of its own
    "GML_DOWNLOAD_SCHEMA": "NO",
    "GML_SKIP_RESOLVE_ELEMS": "ALL",
    "OGR_SQLITE_STATIC_VIRTUAL_OGR": "NO",
}
_BYPASSES = ("no_proxy", "NO_PROXY")


@contextmanager
def offline() -> Iterator[None]:
    """Block GDAL's and PROJ's network access, then restore it, as a user's notebook may need it."""
    options = {name: pyogrio.get_gdal_config_option(name) for name in _GDAL}
    bypasses = {name: os.environ.pop(name) for name in _BYPASSES if name in os.environ}
    grids = pyproj.network.is_network_enabled()
    try:
        pyogrio.set_gdal_config_options(_GDAL)
        pyproj.network.set_network_enabled(False)
        yield
    finally:
        pyproj.network.set_network_enabled(grids)
        pyogrio.set_gdal_config_options(options)
        os.environ.update(bypasses)
