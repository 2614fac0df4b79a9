"""An image of the ionosphere as NetCDF under the CF conventions, and back."""

import io
import json
from dataclasses import asdict
from importlib.metadata import version
from typing import Any

import numpy as np

from central.ionosphere.image import Arc, Image
from central.ionosphere.peaks import Ionosonde
from common.findings import Finding
from common.sites import Site
from common.timescales import format_time

_TECU = "1e16 m-2"
_SECONDS = "seconds since 1970-01-01 00:00:00"
_PLANE = ("latitude", "height")

# By variable: the field that it holds, its dimensions, type, units and long name.
_OF_IMAGE = {
    "latitude": ("latitude_deg", ("latitude",), "d", "degrees_north", "geodetic latitude"),
    "height": ("height_km", ("height",), "d", "km", "height above the WGS 84 ellipsoid"),
    "longitude": (
        "longitude_deg",
        ("latitude",),
        "d",
        "degrees_east",
        "longitude where the rays cross the layer",
    ),
    "density": ("density_m3", _PLANE, "f", "m-3", "electron density"),
    "density_sigma": ("sigma_m3", _PLANE, "f", "m-3", "standard error of electron density"),
    "constrained": ("constrained", _PLANE, "b", "", "whether the rays constrain the density"),
    "vertical_content": (
        "vertical_tecu",
        ("latitude",),
        "d",
        _TECU,
        "vertical electron content up to the satellite",
    ),
    "vertical_content_sigma": (
        "vertical_sigma_tecu",
        ("latitude",),
        "d",
        _TECU,
        "standard error of vertical content",
    ),
    "peak_height": ("peak_height_km", ("latitude",), "f", "km", "height of the greatest density"),
    "peak_height_sigma": (
        "peak_height_sigma_km",
        ("latitude",),
        "f",
        "km",
        "standard error of the peak's height",
    ),
}
_OF_ARC = {
    "arc_is_relay": (
        "is_relay",
        ("arc",),
        "b",
        "1",
        "1 for a relay's content, which is absolute as measured",
    ),
    "arc_constant": (
        "constant_tecu",
        ("arc",),
        "d",
        _TECU,
        "what makes the content absolute, at the arc's mean time",
    ),
    "arc_constant_sigma": ("sigma_tecu", ("arc",), "d", _TECU, "standard error of the arc's constant"),
    "arc_ramp": (
        "ramp_tecu_s",
        ("arc",),
        "d",
        f"{_TECU} s-1",
        "rate of the constant, where tuners left a ramp",
    ),
}
_OF_RAY = {
    "ray_time": ("time_utc_s", ("ray",), "d", _SECONDS, "time of the ray"),
    "slant_content": ("slant_tecu", ("ray",), "f", _TECU, "absolute slant electron content"),
    "slant_residual": ("residual_tecu", ("ray",), "f", _TECU, "slant content less the image's"),
    "elevation": ("elevation_deg", ("ray",), "f", "degree", "elevation of the ray at its station"),
    "pierce_latitude": (
        "pierce_latitude_deg",
        ("ray",),
        "f",
        "degrees_north",
        "latitude of the ray at 350 km",
    ),
    "pierce_longitude": (
        "pierce_longitude_deg",
        ("ray",),
        "f",
        "degrees_east",
        "longitude of the ray at 350 km",
    ),
}
_FURTHER: dict[str, dict[str, Any]] = {
    "latitude": {"standard_name": "latitude", "axis": "Y"},
    "height": {"standard_name": "height_above_reference_ellipsoid", "axis": "Z", "positive": "up"},
    "longitude": {"standard_name": "longitude"},
    "density": {"ancillary_variables": "density_sigma constrained", "coordinates": "longitude"},
    "constrained": {"flag_values": np.array([0, 1], np.int8), "flag_meanings": "rests_on_prior constrained"},
    "vertical_content": {"ancillary_variables": "vertical_content_sigma", "coordinates": "longitude"},
    "peak_height": {"ancillary_variables": "peak_height_sigma"},
    "arc_constant": {"ancillary_variables": "arc_constant_sigma", "coordinates": "arc_station"},
    "ray_time": {"standard_name": "time", "calendar": "standard"},
    "slant_content": {"coordinates": "ray_time pierce_latitude pierce_longitude"},
}


def format_netcdf(image: Image) -> bytes:
    """In the classic format, which every NetCDF library reads. An arc's rays follow those of the last."""
    from scipy.io import netcdf_file

    names = np.array([arc.station.encode() for arc in image.arcs])
    counts = [len(arc.time_utc_s) for arc in image.arcs]
    sizes = *image.density_m3.shape, len(counts), sum(counts), names.itemsize
    content = io.BytesIO()
    with netcdf_file(content, "w") as file:
        for name, size in zip((*_PLANE, "arc", "ray", "name_length"), sizes, strict=True):
            file.createDimension(name, size)

        def add(name: str, dimensions: tuple[str, ...], kind: str, values: Any, **attributes: Any) -> None:
            variable = file.createVariable(name, kind, dimensions)
            variable[:] = values
            for key, value in attributes.items():
                setattr(variable, key, value)

        for name, (field, dimensions, kind, units, long_name) in (_OF_IMAGE | _OF_ARC | _OF_RAY).items():
            values = (
                getattr(image, field)
                if name in _OF_IMAGE
                else np.hstack([getattr(arc, field) for arc in image.arcs])
            )
            add(
                name,
                dimensions,
                kind,
                values,
                long_name=long_name,
                **({"units": units} if units else {}),
                **_FURTHER.get(name, {}),
            )
        add("arc_rays", ("arc",), "i", counts, long_name="rays in the arc", sample_dimension="ray")
        letters = names.view("S1").reshape(len(names), -1)
        add("arc_station", ("arc", "name_length"), "c", letters, long_name="station", _Encoding="utf-8")
        for key, value in _attributes(image).items():
            setattr(file, key, value.encode() if isinstance(value, str) else value)
        file.flush()
        return content.getvalue()


def parse_netcdf(content: bytes) -> Image:
    """What `format_netcdf` wrote."""
    from scipy.io import netcdf_file

    with netcdf_file(io.BytesIO(content)) as file:
        variables: dict[str, Any] = {
            name: np.array(variable.data) for name, variable in file.variables.items()
        }
        stated = {
            key: getattr(file, key) for key in ("satellite", "stations", "ionosondes", "warning_findings")
        }
    ends = np.cumsum(variables["arc_rays"])
    arcs = [
        Arc(
            letters.tobytes().rstrip(b"\0").decode(),
            **{field: variables[name][number].item() for name, (field, *_) in _OF_ARC.items()},
            **{
                field: variables[name][end - count : end].astype(float)
                for name, (field, *_) in _OF_RAY.items()
            },
        )
        for number, (letters, count, end) in enumerate(
            zip(variables["arc_station"], variables["arc_rays"], ends, strict=True)
        )
    ]
    return Image(
        int(stated["satellite"]),
        [Site(**site) for site in json.loads(stated["stations"])],
        **{
            field: variables[name].astype(bool if kind == "b" else float)
            for name, (field, _, kind, *_) in _OF_IMAGE.items()
        },
        arcs=arcs,
        ionosondes=[Ionosonde(**each) for each in json.loads(stated["ionosondes"])],
        warnings=[Finding.from_json(each, each["text"]) for each in json.loads(stated["warning_findings"])],
    )


def _attributes(image: Image) -> dict[str, Any]:
    return {
        "Conventions": "CF-1.8",
        "title": "Electron density from radio tomography",
        "source": f"Orbeacon {version('orbeacon')}",
        "history": "made by orbeacon from the slant electron content of one pass",
        "comment": "; ".join(map(str, image.warnings)) or "no warnings",
        "time_coverage_start": format_time(image.start_utc_s),
        "time_coverage_end": format_time(image.end_utc_s),
        "satellite": np.int32(image.satellite),
        "stations": json.dumps(list(map(asdict, image.sites))),
        "ionosondes": json.dumps(list(map(asdict, image.ionosondes))),
        "warning_findings": json.dumps([each.to_json() | {"text": str(each)} for each in image.warnings]),
    }
