"""What a command does before it integrates an orbit."""

import typer

from central.cli.app import home_folder
from common.runtime.terminal import note


def prepare_dynamics(context: typer.Context) -> None:
    """Take up the home's space weather if there is any, and say so if the kernels have to be compiled."""
    from central.dynamics.compiled import on_first_compilation
    from central.dynamics.space_weather import HOME_FILE_NAME, use_table

    if (path := home_folder(context) / HOME_FILE_NAME).is_file():
        use_table(path)
    notice = "Compiling the orbit integrator for this machine. Later runs start at once."
    context.with_resource(on_first_compilation(lambda: note(notice)))
