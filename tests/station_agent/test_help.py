from typer.main import get_command

from station_agent.cli import main
from station_agent.cli.app import app
from tests.commands import run_inside


def test_every_commands_help_has_an_example_of_it():
    run_inside(main, "--help")
    waiting = [((), get_command(app))]
    for words, command in waiting:
        if children := getattr(command, "commands", None):
            waiting += [((*words, name), child) for name, child in children.items()]
        else:
            example = run_inside(main, *words, "--help").stdout.partition("Example")[2]
            assert "orbeacon-station " in example and " ".join(words) in example
    assert len(waiting) > 10
