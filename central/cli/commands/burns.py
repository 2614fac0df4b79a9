"""`burn add`, `burn list` and `burn remove`."""

from typing import Annotated

import typer

from central.cli.app import app
from central.cli.audit import logged_values, open_audited_home
from central.cli.home_options import SatelliteOption, open_home, print_entries
from common.findings import Finding
from common.runtime.terminal import JsonFlag, new_app, note, print_json, time_option

burn_app = new_app("Enter planned or known burns, for fits, ephemerides and schedules.", "orbeacon burn list")
app.add_typer(burn_app, name="burn")


@burn_app.command()
def add(
    context: typer.Context,
    at: Annotated[str, typer.Option(metavar="TIME", help="The middle of the burn.")],
    satellite: SatelliteOption = None,
    radial_m_s: Annotated[float, typer.Option("--radial", metavar="M/S", help="Away from the Earth.")] = 0.0,
    along_m_s: Annotated[
        float, typer.Option("--along", metavar="M/S", help="Along the track. Positive raises the orbit.")
    ] = 0.0,
    cross_m_s: Annotated[
        float, typer.Option("--cross", metavar="M/S", help="Across the track, along r × v.")
    ] = 0.0,
    sigma_m_s: Annotated[
        float | None,
        typer.Option(
            "--sigma", metavar="M/S", help="1-sigma error of each component. Default: 5 % of the burn."
        ),
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Enter a burn, past or to come.

    Example: orbeacon burn add --sat 32789 --at 2020-04-05T09:36 --along 0.5
    """
    from central.operations.burns import describe_burn, enter_burn

    time_utc_s, store = time_option(at, "--at"), open_audited_home(context).store
    entry = describe_burn(
        enter_burn(store, satellite, time_utc_s, (radial_m_s, along_m_s, cross_m_s), sigma_m_s)
    )
    if as_json:
        print_json(entry)
    else:
        print("Entered burn {id} of {satellite} at {time}, good to {sigma_m_s:.3g} m/s.".format(**entry))


@burn_app.command("list")
def list_burns(context: typer.Context, satellite: SatelliteOption = None, as_json: JsonFlag = False) -> None:
    """Show the burns that have been entered.

    Example: orbeacon burn list --sat 32789
    """
    from central.operations.burns import describe_burn

    entered = open_home(context).store.burns.by_satellite()
    entries = [
        describe_burn(burn) for own in entered.values() for burn in own if satellite in (None, burn.satellite)
    ]
    columns = "id satellite time radial_m_s along_m_s cross_m_s sigma_m_s"
    print_entries(entries, columns, as_json, "No burns have been entered.")


@burn_app.command()
def remove(
    context: typer.Context,
    burn_id: Annotated[int, typer.Argument(metavar="ID", min=1, max=2**63 - 1, help="From `burn list`.")],
    as_json: JsonFlag = False,
) -> None:
    """Remove a burn, and withdraw any elements that were only carried through it.

    Example: orbeacon burn remove 3
    """
    from central.operations.burns import describe_burn, remove_burn

    burn, withdrawn = remove_burn(open_audited_home(context).store, burn_id)
    entry = describe_burn(burn)
    # The row is gone, so the audit log is the only record of what it was.
    logged_values(context).update(satellite=burn.satellite, at=entry["time"])
    if as_json:
        print_json(entry | {"withdrawn": withdrawn})
    else:
        print(f"Removed burn {burn.id} and withdrew {len(withdrawn)} set(s) carried through it.")
    if withdrawn:
        note(f"Warning: {Finding('tracker-keeps-withdrawn', satellite=burn.satellite)}.")
