"""The images of the ionosphere, for programs."""

from typing import Annotated, Any

from fastapi import APIRouter, HTTPException, Path, Query
from starlette.responses import FileResponse

from central.console.context import TheConsole
from common.findings import Finding

router = APIRouter(tags=["ionosphere"])

_SPANS_A_PASS = 20


@router.get("/images")
def images(console: TheConsole, limit: Annotated[int, Query(ge=1, le=200)] = 20) -> list[dict[str, Any]]:
    """The latest images of the ionosphere, each with the address of its NetCDF file."""
    from central.operations.heard_passes import group_spans
    from central.operations.image_folder import ImageFolder

    folder = ImageFolder(console.home.folder)
    passes = group_spans(console.store.electrons.spans(limit=limit * _SPANS_A_PASS))
    return [
        image | {"netcdf": f"/api/v1/images/{record.key}/{number}.nc"}
        for record in filter(None, (folder.record(each.key) for each in passes))
        for number, image in enumerate(record.images, 1)
    ][:limit]


@router.get("/images/{key}/{number}.nc", response_class=FileResponse)
def netcdf(
    console: TheConsole,
    key: Annotated[str, Path(pattern=r"^[0-9A-Za-z-]{1,60}$")],
    number: Annotated[int, Path(ge=1, le=999)],
) -> FileResponse:
    """One image, as CF NetCDF."""
    from central.operations.image_folder import ImageFolder

    if not (path := ImageFolder(console.home.folder).path(key, number)).is_file():
        raise HTTPException(404, Finding("unknown-image"))
    return FileResponse(path, media_type="application/x-netcdf", filename=path.name)
