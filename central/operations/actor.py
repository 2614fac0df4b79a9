"""In whose name a command goes in the audit log."""

import os

# The server sets it for the commands that it runs on someone's behalf.
ACTOR_VARIABLE = "ORBEACON_ACTOR"


def command_actor() -> str:
    import getpass

    try:
        return os.environ.get(ACTOR_VARIABLE) or f"{getpass.getuser()} (command line)"
    except (KeyError, OSError):
        return "(command line)"
