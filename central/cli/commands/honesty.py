"""`orbeacon list checks`."""

from typing import Any

import typer

from central.cli.app import list_app
from central.cli.home_options import SatelliteOption, open_home, print_entries
from common.runtime.terminal import JsonFlag, print_json, print_table

_SHARES = ("within_1_sigma", "within_2_sigma", "within_3_sigma")


@list_app.command()
def checks(context: typer.Context, satellite: SatelliteOption = None, as_json: JsonFlag = False) -> None:
    """Show how often each satellite's predictions kept within their sigmas. With --sat, show every check too.

    Example: orbeacon list checks --sat 32789
    """
    from central.operations.honesty import describe_honesty

    store = open_home(context).store
    numbers = store.observations.satellites() if satellite is None else [satellite]
    entries = [entry for number in numbers if (entry := describe_honesty(store, number))["checks"]]
    if as_json:
        print_json(entries)
        return
    if entries and satellite is not None:
        columns = ["fit", "end", "passes", "error_km", "uncertainty_km", "sigma_km", "sigmas", "manoeuvre"]
        print_table(columns, ([_cell(check[key]) for key in columns] for check in entries[0]["checks"]))
        print()
    print_entries(
        [
            entry | {key: f"{100 * entry[key]:.0f} %" for key in _SHARES if entry["scored"]}
            for entry in entries
        ],
        f"satellite scored {' '.join(_SHARES)} median_sigmas worst_sigmas too_small",
        False,
        "No checks yet. Each update scores the prediction of the one before it.",
    )


def _cell(value: Any) -> str:
    return (
        "yes" * value
        if isinstance(value, bool)
        else f"{value:.2f}"
        if isinstance(value, float)
        else str(value)
    )
