"""The public names against `promised.txt`. Add a line for each new name, and never change an old one."""

import dataclasses
import importlib
import inspect
import re
from pathlib import Path

import pytest

MODULES = ("central.api", "station_agent.api")
PROMISED = (Path(__file__).parent / "promised.txt").read_text().splitlines()
MANUAL = Path(__file__).parents[2] / "docs" / "python.md"


def broken_promise(old, new):
    """Why a call that suits the old signature might not suit the new one, or None."""
    given = list(new.parameters.values())
    for place, before in enumerate(old.parameters.values()):
        if (now := new.parameters.get(before.name)) is None:
            return f"{before.name} is gone"
        if before.kind != before.KEYWORD_ONLY and (now.kind != before.kind or given.index(now) != place):
            return f"{before.name} has moved"
        if before.default is not before.empty and now.default != before.default:
            return f"{before.name} has another default"
    required = [each.name for each in given if each.default is each.empty and each.name not in old.parameters]
    return f"{required[0]} is new and required" if required else None


def signature_of(arguments):
    return inspect.signature(eval(f"lambda {arguments}: None"))


@pytest.mark.parametrize("module", MODULES)
def test_every_promise_is_kept(module):
    for line in (each for each in PROMISED if each.startswith(module)):
        name, _, member, arguments = re.fullmatch(rf"{module}\.(\w+)(\.(\w+))?(?:\((.*)\))?", line).groups()
        api = importlib.import_module(module)
        assert name in api.__all__, line
        found = getattr(api, name)
        if member:
            fields = (
                [each.name for each in dataclasses.fields(found)] if dataclasses.is_dataclass(found) else []
            )
            assert member in fields or hasattr(found, member), line
            found = getattr(found, member, None)
        if arguments is not None:
            assert broken_promise(signature_of(arguments), inspect.signature(found)) is None, line
        assert f"`{member or name}`" in MANUAL.read_text() or f"api.{name}(" in MANUAL.read_text(), line


@pytest.mark.parametrize("module", MODULES)
def test_every_public_name_is_recorded_and_has_a_docstring(module):
    api, recorded = importlib.import_module(module), {line.partition("(")[0] for line in PROMISED}
    for name in api.__all__:
        assert f"{module}.{name}" in recorded
        # A dataclass with no docstring gets its signature as one.
        assert not (getattr(api, name).__doc__ or f"{name}(").startswith(f"{name}("), name


@pytest.mark.parametrize(
    ("new", "reason"),
    [
        ("a, b=1, *, c=2", None),
        ("a, b=1, c=2, d=3", None),
        ("a=0, b=1, *, d=3, c=2", None),
        ("a, b=1", "c is gone"),
        ("a, d=0, b=1, *, c=2", "b has moved"),
        ("a, *, b=1, c=2", "b has moved"),
        ("a, b=5, *, c=2", "b has another default"),
        ("a, b, *, c=2", "b has another default"),
        ("a, b=1, *, c=2, d", "d is new and required"),
    ],
)
def test_only_additions_pass(new, reason):
    assert broken_promise(signature_of("a, b=1, *, c=2"), signature_of(new)) == reason
