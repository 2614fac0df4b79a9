"""`orbeacon tomography` on files, and `orbeacon image` on a home."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from central.cli.app import app
from central.cli.home_options import SatelliteOption, open_home
from common.errors import InputError, OrbeaconError
from common.runtime.progress import working
from common.runtime.terminal import JsonFlag, note, print_json
from common.timescales import format_time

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
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE...", help="Relative content, or a relay's, as CSV.")
    ],
    elements: Annotated[Path, typer.Option("--elements", metavar="FILE", help="The satellite's TLE or OMM.")],
    sites: Annotated[Path, typer.Option("--sites", metavar="FILE", help="The stations' places.")],
    out: Annotated[
        Path | None, typer.Option("--out", metavar="FILE.nc", help="Write the image as CF NetCDF.")
    ] = None,
    plot: Annotated[
        Path | None, typer.Option("--plot", metavar="FILE", help="Draw it, as PNG, SVG or PDF.")
    ] = None,
    tec: Annotated[
        Path | None, typer.Option("--tec", metavar="FILE", help="Write absolute content as CSV.")
    ] = None,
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
        images = image_ionosphere(
            files, elements=elements, sites=sites, satellite=satellite, ionosondes=ionosondes
        )
    described = []
    for number, image in enumerate(images, 1):
        own_out, own_tec, own_plot = (
            path.with_stem(f"{path.stem}-{number}") if path and number > 1 else path
            for path in (out, tec, plot)
        )
        check_outputs([own_out, own_tec], own_plot, inputs)
        for path, save in (
            (own_out, image.save_netcdf),
            (own_tec, image.save_content),
            (own_plot, image.save_plot),
        ):
            if path:
                save(path)
        described.append(describe_image(image) | {"file": own_out and str(own_out)})
        if not as_json:
            print(summarise_image(described[-1]) + (f" It is in {own_out}." if own_out else ""))
        for warning in image.warnings:
            note(f"Warning: {warning}.")
    if as_json:
        print_json(images[0].to_json() | described[0] | {"other_images": described[1:]})


@app.command()
def image(
    context: typer.Context,
    satellite: SatelliteOption = None,
    start: Annotated[str | None, typer.Option("--from", metavar="TIME", help="Passes from then.")] = None,
    end: Annotated[str | None, typer.Option("--to", metavar="TIME", help="Passes over by then.")] = None,
    again: Annotated[bool, typer.Option("--again", help="Also make anew the images that are there.")] = False,
    ionosonde: _Ionosondes = None,
    plot: Annotated[
        Path | None, typer.Option("--plot", metavar="FILE", help="Draw the latest of them.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Image the home's passes that several stations heard, as `serve` does, and list the images.

    Example: orbeacon image --from 2024-03-01T10:00 --to 2024-03-01T11:00 --ionosonde=52.96,6.4,310
    """
    from central.analysis.inputs.arguments import window_utc_s
    from central.analysis.orbit_output import check_outputs
    from central.analysis.tomography import IonosphereImage, summarise_image
    from central.operations.image_folder import MOST_PASSES_KEPT, ImageFolder
    from central.operations.imaging import image_heard_pass, passes_to_image

    ionosondes, (after_utc_s, before_utc_s) = _parse_ionosondes(ionosonde), window_utc_s(start, end)
    check_outputs([], plot, [])
    home = open_home(context)
    folder, kept = ImageFolder(home.folder), passes_to_image(home.store)
    chosen = [
        each
        for each in kept
        if satellite in (None, each.satellite)
        and after_utc_s <= each.start_utc_s
        and each.end_utc_s <= before_utc_s
    ]
    if not chosen:
        raise OrbeaconError(
            f"no such pass is among the last {MOST_PASSES_KEPT:,} with phase or content from two stations"
        )
    if ionosondes and len(chosen) > 1:
        raise InputError(
            f"belongs to one pass; choose among these {len(chosen)} with --from and --to", "--ionosonde"
        )
    with working("Imaging"):
        records = [
            (not (again or ionosondes) and folder.record(each.key))
            or image_heard_pass(home, each, ionosondes)
            for each in chosen
        ]
    folder.keep_only({each.key for each in kept})
    described = [
        each | {"file": str(folder.path(record.key, number))}
        for record in records
        for number, each in enumerate(record.images, 1)
    ]
    if not described:
        raise OrbeaconError(records[0].reasons[0])
    for heard, record in zip(chosen, records, strict=True):
        for reason in [
            *map(str, record.reasons),
            *(text for each in record.images for text in each["warnings"]),
        ]:
            note(f"Satellite {heard.satellite}, {format_time(heard.start_utc_s)}: {reason}.")
    if as_json:
        print_json(described)
    else:
        print("\n".join(f"{summarise_image(each)} It is in {each['file']}." for each in described))
    if plot and (latest := folder.images(next(record.key for record in records if record.images))):
        IonosphereImage(latest[0]).save_plot(plot)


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
            ionosondes.append(
                Ionosonde(latitude_deg, M3_PER_MHZ2 * peak**2 if 0 < peak < _MOST_MHZ else peak, height_km)
            )
    return ionosondes
