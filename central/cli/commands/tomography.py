"""`orbeacon tomography` on files, and `orbeacon image` on a home."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from central.cli.app import app
from central.cli.home_options import SatelliteOption
from common.errors import InputError
from common.runtime.progress import working
from common.runtime.terminal import JsonFlag, note, print_json

if TYPE_CHECKING:
    from central.ionosphere.peaks import Ionosonde

_Ionosondes = Annotated[
    list[str] | None,
    typer.Option(
        "--ionosonde",
        metavar="LAT,PEAK,HEIGHT_KM",
        help="The F2 peak at one latitude: NmF2 a cubic metre or foF2 in MHz, and hmF2. May repeat.",
    ),
]
_MOST_MHZ = 30.0


@app.command()
def tomography(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Relative content, or a relay's, as CSV.")],
    elements: Annotated[Path, typer.Option("--elements", metavar="FILE", help="The satellite's TLE or OMM.")],
    sites: Annotated[Path, typer.Option("--sites", metavar="FILE", help="The stations' places.")],
    out: Annotated[Path | None, typer.Option("--out", metavar="FILE.nc", help="Write the image as CF NetCDF.")] = None,
    plot: Annotated[Path | None, typer.Option("--plot", metavar="FILE", help="Draw it, as PNG, SVG or PDF.")] = None,
    tec: Annotated[Path | None, typer.Option("--tec", metavar="FILE", help="Write absolute content as CSV.")] = None,
    satellite: SatelliteOption = None,
    ionosonde: _Ionosondes = None,
    as_json: JsonFlag = False,
) -> None:
    """Image the ionosphere from a pass over a chain of stations. Needs no home.

    The image of the most stations takes the names given. Those of other passes and chains get -2, -3 and on.

    Example: orbeacon tomography *.csv --elements cosmos.tle --sites sites.txt --out image.nc --plot image.png
    """
    from central.analysis.orbit_output import check_outputs
    from central.analysis.tomography import describe_image, image_ionosphere, summarise_image

    ionosondes, inputs = _parse_ionosondes(ionosonde), [*files, elements, sites]
    check_outputs([out, tec], plot, inputs)
    with working("Imaging"):
        images = image_ionosphere(files, elements=elements, sites=sites, satellite=satellite, ionosondes=ionosondes)
    described = []
    for number, image in enumerate(images, 1):
        own_out, own_tec, own_plot = (
            path.with_stem(f"{path.stem}-{number}") if path and number > 1 else path for path in (out, tec, plot)
        )
        check_outputs([own_out, own_tec], own_plot, inputs)
        for path, save in ((own_out, image.save_netcdf), (own_tec, image.save_content), (own_plot, image.save_plot)):
            if path:
                save(path)
        described.append(describe_image(image) | {"file": own_out and str(own_out)})
        if not as_json:
            print(summarise_image(described[-1]) + (f" It is in {own_out}." if own_out else ""))
        for warning in image.warnings:
            note(f"Warning: {warning}.")
    if as_json:
        print_json(images[0].to_json() | described[0] | {"other_images": described[1:]})


def _parse_ionosondes(texts: list[str] | None) -> "list[Ionosonde]":
    from central.ionosphere.peaks import M3_PER_MHZ2, Ionosonde
    from common.formats.tabular.numbers import parse_number
    from common.formats.text import located, quoted

    ionosondes = []
    for text in texts or ():
        with located("--ionosonde"):
            if len(cells := text.split(",")) != 3:
                raise InputError(f"{quoted(text)} is not LAT,PEAK,HEIGHT_KM, such as 52.96,5.2e11,310")
            latitude_deg, peak, height_km = map(parse_number, cells, ("latitude", "peak", "height"))
            ionosondes.append(Ionosonde(latitude_deg, M3_PER_MHZ2 * peak**2 if 0 < peak < _MOST_MHZ else peak, height_km))
    return ionosondes
