"""The command tree. The modules in `commands` hang their commands on it."""

from common.runtime.programs import home_folder as home_folder
from common.runtime.programs import new_program

app = new_program(
    "orbeacon-station",
    "Run a ground station: record passes, deliver their curves, and receive schedule and elements.",
    "orbeacon-station doctor",
    "settings, key and spool",
)
