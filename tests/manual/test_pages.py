"""What the manual and `--help` show must exist: each command, each option and each link."""

import re
import shlex
from pathlib import Path

import pytest
from typer.main import get_command

from central.cli.app import app as server_app
from central.cli.main import main as server_main
from station_agent.cli import main as station_main
from station_agent.cli.app import app as station_app
from tests.commands import run_inside

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
MAINS = {"orbeacon": (server_main, server_app), "orbeacon-station": (station_main, station_app)}


@pytest.fixture(scope="module")
def programs():
    for main, _ in MAINS.values():
        run_inside(main, "--help")
    return {name: get_command(app) for name, (_, app) in MAINS.items()}


def calls_in(text):
    """Each command line, as words, up to where the shell takes over."""
    lines = re.findall(
        r"(?m)(?:^|[:(&|]|until) *(orbeacon(?:-station)? [^\n|>;&)`#]*)", re.sub(r"\\\n", " ", text)
    )
    return [shlex.split(re.sub(r'"?\$\(.*', "", line)) for line in lines]


def check_call(programs, words):
    """Gives the words that name the command."""
    command, named, rest = programs[words[0]], [], iter(words[1:])
    for word in rest:
        if word.startswith("--") and word != "--help":
            options = {name: each for each in command.params for name in (*each.opts, *each.secondary_opts)}
            name, has_value, _ = word.partition("=")
            assert name in options, words
            if not (has_value or options[name].is_flag):
                next(rest, None)
        elif hasattr(command, "commands") and word != "--help":
            assert word in command.commands, words
            command, named = command.commands[word], [*named, word]
    return named


def test_a_wrong_command_or_option_is_noticed(programs):
    for line in ("orbeacon fit dopler x", "orbeacon --home h update --satellite 5"):
        with pytest.raises(AssertionError):
            check_call(programs, *calls_in(line))


@pytest.mark.slow
@pytest.mark.parametrize("program", MAINS)
def test_every_commands_help_has_an_example_of_it(programs, program):
    waiting, lacking = [([], programs[program])], []
    for words, command in waiting:
        waiting += [([*words, name], child) for name, child in getattr(command, "commands", {}).items()]
        example = run_inside(MAINS[program][0], *words, "--help").stdout.partition("Example")[2]
        shown = [check_call(programs, call) for call in calls_in(example) if call[0] == program]
        if not any(each[: len(words)] == words for each in shown):
            lacking.append(" ".join(words))
    assert not lacking
    assert len(waiting) > 10


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_pages_commands_and_links_exist(programs, page):
    text = page.read_text()
    blocks = [body for kind, body in re.findall(r"```(\w*)\n(.*?)```", text, re.DOTALL) if kind in ("", "sh")]
    for example in [*blocks, *re.findall(r"`(orbeacon(?:-station)? [^`\n]*)`", text)]:
        for call in calls_in(example):
            check_call(programs, call)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", text):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", each).lower().replace(" ", "-") for each in headings]
    for word in re.findall(r"BENCH=([a-z_]+)", text):
        assert word == "word" or list(ROOT.glob(f"tests/benchmarks/bench_*{word}*.py")), word
    assert page.name == "README.md" or f"docs/{page.name}" in PAGES[0].read_text()
