"""KMZ files for Google Earth: maps as overlays, and sites as placemarks."""

import io
import re
import zipfile
from collections.abc import Sequence
from html import escape
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

import numpy as np
import pandas as pd
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.image import imsave

from pyaod._files import PathLike, atomic_output
from pyaod.grids._raster import Raster
from pyaod.plot._figure import finish
from pyaod.plot._style import colour_limits
from pyaod.products import Field

_NOT_XML = re.compile("[\x00-\x1f\ud800-\udfff\ufffe\uffff]")
# Google Earth blurs a small picture when it stretches it.
_LEAST_SIDE = 1024
_LAYERS = {"aod": ("viridis", "{}"), "aod_sd": ("magma", "standard deviation of {}")}


def write_kmz(
    path: PathLike, fields: Sequence[Field], raster: Raster | None, sites: pd.DataFrame | None
) -> None:
    """AOD and, hidden at first, its uncertainty: an overlay for each time, on one colour scale."""
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _add(root, "Document", name=fields[0].product if fields else "Sites")
    pictures: dict[str, bytes] = {}
    for key in _LAYERS:
        if raster is not None and key in fields[0].values:
            _add_overlays(document, pictures, fields, key, raster)
    if sites is not None:
        _add_sites(document, pictures, sites)
    ElementTree.indent(root)
    with atomic_output(path) as temporary, zipfile.ZipFile(temporary, "w") as archive:
        text = ElementTree.tostring(root, encoding="utf-8", xml_declaration=True)
        for name, content in {"doc.kml": text, **pictures}.items():
            archive.writestr(name, content, zipfile.ZIP_DEFLATED)


def _add(parent: Element, tag: str, **children: object) -> Element:
    element = ElementTree.SubElement(parent, tag)
    for name, value in children.items():
        ElementTree.SubElement(element, name).text = _NOT_XML.sub(" ", str(value))
    return element


def _add_overlays(
    document: Element, pictures: dict[str, bytes], fields: Sequence[Field], key: str, raster: Raster
) -> None:
    colour_map, title = _LAYERS[key]
    label, shown = title.format(fields[0].label), int(key == "aod")
    colours = ScalarMappable(Normalize(*colour_limits(np.stack([f.values[key] for f in fields]))), colour_map)
    folder = _add(document, "Folder", name=label, visibility=shown)
    zoom = -(-_LEAST_SIDE // max(raster.shape))
    for number, field in enumerate(fields):
        overlay = _add(folder, "GroundOverlay", name=field.time_label or label, visibility=shown)
        if len(fields) > 1 and not np.isnat(field.span[0]):
            begin, end = (f"{np.datetime_as_string(time, unit='s')}Z" for time in field.span)
            _add(overlay, "TimeSpan", begin=begin, end=end)
        _add(overlay, "Icon", href=(name := f"{key}-{number}.png"))
        _add(overlay, "LatLonBox", north=raster.north, south=raster.south, east=raster.east, west=raster.west)
        image = colours.to_rgba(np.ma.masked_invalid(raster.sample(field.values[key])), bytes=True)
        pictures[name] = _png(image.repeat(zoom, axis=0).repeat(zoom, axis=1))

    legend = _add(folder, "ScreenOverlay", name="Colour scale", visibility=shown)
    _add(legend, "Icon", href=(name := f"{key}-scale.png"))
    for tag in ("overlayXY", "screenXY"):
        corner = {"x": "0.01" if shown else "0.5", "y": "0.06", "xunits": "fraction", "yunits": "fraction"}
        ElementTree.SubElement(legend, tag, corner)
    figure, content = Figure(figsize=(3.6, 0.8), layout="constrained"), io.BytesIO()
    figure.colorbar(colours, figure.add_subplot(), orientation="horizontal", label=label, extend="both")
    finish(figure, None).savefig(content, format="png")
    pictures[name] = content.getvalue()


def _png(image: np.ndarray) -> bytes:
    content = io.BytesIO()
    imsave(content, image, format="png")
    return content.getvalue()


def _add_sites(document: Element, pictures: dict[str, bytes], sites: pd.DataFrame) -> None:
    folder = _add(document, "Folder", name="Sites")
    style = _add(folder, "Style")
    style.set("id", "site")
    # The default pin comes from the network, and the default balloon would show a name as HTML.
    _add(_add(style, "IconStyle", scale=0.6), "Icon", href="site.png")
    _add(style, "BalloonStyle", text="$[description]")
    distance = np.hypot(*np.mgrid[-15.5:16, -15.5:16])
    pictures["site.png"] = _png(np.dstack([*[distance < 11] * 3, distance < 15]).astype(float))

    groups = sites.reindex(columns=["site", "latitude", "longitude", "aod"]).groupby(
        ["site", "latitude", "longitude"]
    )
    for (site, latitude, longitude), count, mean in groups["aod"].agg(["count", "mean"]).itertuples():
        description = escape(str(site)) + (f": mean AOD {mean:.3f} (n = {count:,})" if count else "")
        mark = _add(folder, "Placemark", name=site, description=description, styleUrl="#site")
        _add(mark, "Point", coordinates=f"{longitude},{latitude}")
