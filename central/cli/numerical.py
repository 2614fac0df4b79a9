"""What a command does before it integrates an orbit."""

import typer

from central.cli.app import home_folder


def prepare_dynamics(context: typer.Context) -> None:
    """Take up the home's space weather if there is any."""
    from central.dynamics.space_weather import HOME_FILE_NAME, use_table

    if (path := home_folder(context) / HOME_FILE_NAME).is_file():
        use_table(path)
