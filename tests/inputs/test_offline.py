"""No map makes riskscan reach a server, or read a file that has no checksum."""

import gzip
import json
import os
import sqlite3
import subprocess
import sys
import zipfile
from contextlib import closing
from pathlib import Path

import pyogrio
import pyproj
import pytest

import riskscan

from helpers.small_files import boxes, each, pairs, study

pytestmark = [pytest.mark.usefixtures("here"), pytest.mark.filterwarnings("ignore::RuntimeWarning")]
MAP = boxes({"A": (1, 2), "B": (2, 3), "C": (3, 4), "D": (4, 5)})
CHAIN = {"AB", "BC", "CD"}
# In a process of its own, since GDAL may hold the interpreter while it waits for an answer.
SERVER = """
import http.server, sys
class Handler(http.server.BaseHTTPRequestHandler):
    def handle(self):
        with open(sys.argv[1], "ab") as log:
            log.write(self.rfile.readline())
        self.wfile.write(b"HTTP/1.0 404 Not Found\\r\\n\\r\\n")
server = http.server.HTTPServer(("127.0.0.1", 0), Handler)
print(server.server_port, flush=True)
server.serve_forever()
"""


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    log = tmp_path_factory.mktemp("server") / "requests"
    with subprocess.Popen([sys.executable, "-c", SERVER, log], stdout=subprocess.PIPE) as process:
        yield f"http://127.0.0.1:{int(process.stdout.readline())}", log
        process.kill()


@pytest.fixture
def url(server, monkeypatch, request):
    """Yield a local address, and assert that it gets no request.

    Each test has a new one, since GDAL remembers the addresses that failed.
    """
    address, log = server
    log.write_text("")
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    yield f"{address}/{abs(hash(request.node.name))}"
    assert log.read_text() == "" and os.environ["no_proxy"] == "127.0.0.1"
    assert pyogrio.get_gdal_config_option("GML_DOWNLOAD_SCHEMA") is None


def read(name, content=None, **keys):
    files = {} if content is None else {name: content}
    return study(each("id,n,people", [3], [1000]), files, map={"path": name} | keys)


def saved(name, **options):
    pyogrio.read_dataframe(MAP.encode()).to_file(name, layer=Path(name).stem, **options)
    return name


def vrt(source, more=""):
    layer = f"<SrcDataSource>{source}</SrcDataSource><SrcLayer>local</SrcLayer>{more}"
    return f'<OGRVRTDataSource><OGRVRTLayer name="a">{layer}</OGRVRTLayer></OGRVRTDataSource>'


@pytest.mark.parametrize("name", ["m.vrt", "m.geojson", "m.shp", "m.gpkg", "m.json.gz", "m.zip"])
@pytest.mark.parametrize("source", ["/vsicurl/{}/a.geojson", "{}/a.geojson"])
def test_a_vrt_is_not_followed_under_any_name(url, name, source):
    content = vrt(source.format(url)).encode()
    if name.endswith(".zip"):
        with zipfile.ZipFile(name, "w") as archive:
            archive.writestr("folder/m.geojson", content)
    else:
        Path(name).write_bytes(gzip.compress(content) if name.endswith(".gz") else content)
    with pytest.raises(riskscan.RiskscanError, match=rf"^{name}: .* Save the map as a GeoPackage"):
        read(name)


def test_a_vrt_may_name_local_maps_and_nothing_else(url):
    assert pairs(read("m.vrt", vrt(saved("local.gpkg")))) == CHAIN
    Path("inner.json").write_text(vrt(f"{url}/a.geojson"))
    join = f"<SrcSQL>select * from local join '{url}/a.csv'.a on local.id = a.id</SrcSQL>"
    attribute = vrt("local.gpkg").replace('name="a"', f'name="a" srcdatasource="{url}"')
    for content in (vrt("inner.json"), vrt("m.vrt"), vrt("local.gpkg", join), attribute):
        with pytest.raises(riskscan.RiskscanError, match="Save the map as a GeoPackage"):
            read("m.vrt", content)
    with pytest.raises(riskscan.RiskscanError, match="refers to other files"):
        read("m.geojson", vrt("local.gpkg"))


@pytest.mark.parametrize("form", ["{}/a.geojson", "/vsicurl/{}/a.geojson"])
def test_an_address_is_refused_as_a_path(url, form):
    with pytest.raises(riskscan.RiskscanError, match="only local files"):
        read(form.format(url))


def test_a_description_of_a_service_is_refused(url):
    with pytest.raises(riskscan.RiskscanError, match="or to a server"):
        read("m.xml", f"<OGRWFSDataSource><URL>{url}/wfs</URL></OGRWFSDataSource>")


def test_a_format_that_is_not_listed_is_refused():
    with pytest.raises(riskscan.RiskscanError, match="its format, VDV"):
        read("m.x10", 'tbl; a\natr; id\nfrm; char[1]\nrec; "A"\nend; 1\neof; 1\n')


def test_a_link_to_a_coordinate_system_is_not_followed(url):
    link = {"type": "link", "properties": {"href": f"{url}/crs", "type": "ogcwkt"}}
    assert pairs(read("m.geojson", json.dumps(json.loads(MAP) | {"crs": link}))) == CHAIN


@pytest.mark.parametrize("where", ["header", "{}/a.xsd", "/vsicurl_streaming/{}/a.xsd"])
def test_a_schema_is_not_fetched_and_nothing_is_written_beside_the_map(url, where):
    gml, xsd = Path(saved("m.gml")), Path("m.xsd")
    if where == "header":
        query = "SERVICE=WFS&amp;VERSION=1.1.0&amp;REQUEST=DescribeFeatureType&amp;TYPENAME=ogr:m"
        gml.write_text(gml.read_text().replace("m.xsd", f"{url}/wfs?{query}"))
        xsd.unlink()
    else:
        include = f'<xs:include schemaLocation="{where.format(url)}"/><xs:import'
        xsd.write_text(xsd.read_text().replace("<xs:import", include, 1))
    assert pairs(read("m.gml")) == CHAIN and not Path("m.gfs").exists()


@pytest.mark.parametrize(("name", "driver"), [("m.gpkg", "GPKG"), ("m.sqlite", "SQLite")])
def test_a_virtual_table_is_refused(url, name, driver):
    assert pairs(read(saved(name, driver=driver))) == CHAIN
    with closing(sqlite3.connect(name, isolation_level=None)) as database:
        database.execute("pragma writable_schema = on")
        statement = f"CREATE VIRTUAL TABLE v USING VirtualOGR('{url}/a.geojson')"
        database.execute("insert into sqlite_master values ('table', 'v', 'v', 0, ?)", [statement])
    with pytest.raises(riskscan.RiskscanError, match="refers to other files"):
        read(name, object="m")


def test_a_grid_is_not_fetched(url, monkeypatch):
    monkeypatch.setenv("PROJ_USER_WRITABLE_DIRECTORY", os.getcwd())
    crs = f"+proj=longlat +ellps=GRS80 +nadgrids=@{url}/grid.tif,null"
    pyproj.network.set_network_enabled(True)
    try:
        assert pairs(read("m.geojson", MAP, crs=crs, distance_crs="EPSG:32631")) == CHAIN
        assert pyproj.network.is_network_enabled()
    finally:
        pyproj.network.set_network_enabled(None)


@pytest.mark.parametrize("name", "m.fgb m.tab m.mif m.gdb m.geojsonl m.shp.zip wow!m.shp".split())
def test_formats_that_hold_their_own_data_are_read(name):
    drivers = {"gdb": "OpenFileGDB", "tab": "MapInfo File", "mif": "MapInfo File"}
    saved(name.removeprefix("wow!"), driver=drivers.get(name[-3:]))
    for part in Path().glob("m.*") if "!" in name else ():
        part.rename(f"wow!{part}")
    assert pairs(read(name)) == CHAIN
