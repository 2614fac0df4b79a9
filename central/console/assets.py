"""Styles, scripts and the map, all from this installation."""

import gzip
import hashlib
import io
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request
from PIL import Image
from starlette.responses import Response

router = APIRouter()

_OWN = {path.name: path for path in Path(__file__).with_name("static").iterdir()}
_LAND = Path(__file__).parents[1] / "plots" / "land.png"
_TYPES = {".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml", ".png": "image/png"}
# Grey and mostly clear, so that one picture serves the light theme and the dark.
_LAND_RGBA = (128, 142, 164, 78)


@cache
def assets_version() -> str:
    """Goes in every asset's URL, so that browsers may keep them until an upgrade."""
    content = b"".join(_OWN[name].read_bytes() for name in sorted(_OWN)) + version("plotly").encode()
    return hashlib.sha256(content).hexdigest()[:10]


@router.get("/favicon.ico")
def favicon(request: Request) -> Response:
    return asset(request, "logo.svg")


@router.get("/static/{name}")
def asset(request: Request, name: str) -> Response:
    if name not in (*_OWN, "plotly.js", "land.png"):
        raise HTTPException(404, "there is no such file")
    content, headers = _packed(name), {"Cache-Control": "max-age=604800", "Vary": "Accept-Encoding"}
    if "gzip" in request.headers.get("accept-encoding", ""):
        headers["Content-Encoding"] = "gzip"
    else:
        content = gzip.decompress(content)
    return Response(content, headers=headers, media_type=_TYPES[Path(name).suffix])


@cache
def _packed(name: str) -> bytes:
    content = _land() if name == "land.png" else _OWN.get(name, _plotly_path()).read_bytes()
    return gzip.compress(content, 4)


def _plotly_path() -> Path:
    """Found without importing the package, of which only this file is used."""
    spec = find_spec("plotly")
    if spec is None or spec.origin is None:
        raise HTTPException(404, "the plotly package is not installed")
    return Path(spec.origin).with_name("package_data") / "plotly.min.js"


def _land() -> bytes:
    with Image.open(_LAND) as mask:
        picture = Image.new("RGBA", mask.size)
        picture.paste(_LAND_RGBA, mask=mask)
    png = io.BytesIO()
    picture.save(png, "PNG")
    return png.getvalue()
