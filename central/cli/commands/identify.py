"""`orbeacon identify`."""

from central.cli.app import app
from central.cli.fit_options import (
    ClockSigmaOption,
    CurveFiles,
    ElementsOption,
    SitesOption,
)
from central.cli.home_options import StationOption
from common.findings import describe_reason
from common.runtime.progress import working
from common.runtime.terminal import JsonFlag, print_json, print_table

_ROWS_SHOWN = 10


@app.command()
def identify(
    files: CurveFiles,
    elements: ElementsOption,
    sites: SitesOption,
    station: StationOption = None,
    clock_sigma_s: ClockSigmaOption = None,
    as_json: JsonFlag = False,
) -> None:
    """Rank candidate objects for the curves of one transmitter, and say if they cannot be told apart.

    Example: orbeacon identify curves/*.dat --elements launch.tle --sites sites.txt
    """
    from central.analysis import identification
    from common.timescales import format_time

    with working("Comparing"):
        found = identification.identify(
            files, elements=elements, sites=sites, station=station, clock_sigma_s=clock_sigma_s
        )
    entries = [
        {
            "satellite": each.elements.satellite,
            "name": each.elements.name,
            "rms_hz": round(each.rms_hz, 2),
            "carrier_hz": round(each.carrier_hz),
            "epoch": format_time(each.elements.epoch_utc_s),
            "plausible": each.plausible,
        }
        for each in found.candidates
    ]
    if as_json:
        print_json(
            {
                "identified": found.identified,
                "ambiguous": found.ambiguous,
                **describe_reason(found.finding),
                "candidates": entries,
            }
        )
        return
    if entries:
        shown = [
            entry | {"plausible": "yes" if entry["plausible"] else ""} for entry in entries[:_ROWS_SHOWN]
        ]
        print_table(list(shown[0]), [list(entry.values()) for entry in shown])
    print(f"{'Ambiguous' if found.ambiguous else 'Identified'}: {found.reason}.")
