"""Every English text that the console asks to have translated."""

import ast
from pathlib import Path
from typing import get_args

from jinja2 import Environment, nodes

import central.console
from central import fetch_settings
from central.console.language import page_words
from central.estimation.error_budget import SOURCES
from central.operations.alerts import AFTER_ROLLBACK, KINDS, WHEN_BURNING, WHEN_REFERENCE, WHEN_UNTRACKED
from central.operations.audit import OUTCOMES
from central.operations.clocks import BASES
from central.operations.unsettled import Stage
from central.store.accounts import Role
from common.observations import kinds as observation_kinds
from common.protocol.messages import PassOutcome

FOLDER = Path(central.console.__file__).parent
STATES = ("used", "rejected", "excluded", "new", "published", "kept", "imported", "fitted")


def console_words():
    found = {*STATES, *get_args(Role), *get_args(PassOutcome), *observation_kinds.KINDS}
    found.update(*KINDS.values(), [kind.files for kind in observation_kinds.KINDS.values()])
    found.update(BASES.values())
    found.update(set(OUTCOMES) - {"done"})
    found.update(
        SOURCES.values(), get_args(Stage), [AFTER_ROLLBACK, WHEN_UNTRACKED, WHEN_BURNING, WHEN_REFERENCE]
    )
    found.update(label for _, label in page_words()["remedies"].values())
    found.update(source.title for source in fetch_settings.SOURCES.values())
    for path in FOLDER.glob("templates/*.html"):
        for call in Environment().parse(path.read_text(encoding="utf-8")).find_all(nodes.Call):
            if getattr(call.node, "name", "") == "_" and isinstance(call.args[0], nodes.Const):
                found.add(call.args[0].value)
    for path in FOLDER.rglob("*.py"):
        for call in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            is_asked = isinstance(call, ast.Call) and getattr(call.func, "id", "") in ("_", "tongue")
            if is_asked and isinstance(call.args[0], ast.Constant):
                found.add(call.args[0].value)
    return found
