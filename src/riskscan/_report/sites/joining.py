"""Adding the sites to a report's contents, each with the findings that lie in its bands."""

from dataclasses import replace

import numpy as np

from riskscan._atlas.sites.tables import SiteTables
from riskscan._report import places
from riskscan._report.contents import Contents
from riskscan._report.sites.figures import site_figures


def with_sites(contents: Contents, tables: SiteTables) -> Contents:
    """Return the contents with the sites' figures. The findings must have been listed."""
    sites, size = [], len(contents.names)
    for site in site_figures(contents.data, tables, contents.config.disclosure.min_count):
        findings = tuple(
            (cluster.direction, places.place(contents, cluster.cells))
            for cluster in contents.findings.against_map.clusters
            if np.isin(cluster.cells % size, site.total.cells[0]).any()
        )
        sites.append(replace(site, findings=findings))
    return replace(contents, sites=tuple(sites))
