"""Files from a browser or a program. `orbeacon import` reads them, in a child process."""

import json
import os
import re
import shutil
import subprocess
import threading
from collections.abc import Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Annotated, Literal

from fastapi import APIRouter, Form, HTTPException, Request, UploadFile
from starlette.responses import JSONResponse

from central.console.context import TheConsole, TheVisitor
from central.console.language import is_from_page, language_of
from central.console.refusals import remedy
from central.operations.actor import ACTOR_VARIABLE
from common.elements import MAX_CATALOGUE_NUMBER
from common.errors import InputError
from common.findings import Finding
from common.formats.text import one_line
from common.observations.kinds import KINDS_OF_COMMAND
from common.runtime.daemons import module_command

router = APIRouter(tags=["Actions"])

_UPLOAD_KINDS = ("elements", *KINDS_OF_COMMAND, "satnogs", "gps", "sites")
UploadKind = Literal[_UPLOAD_KINDS]  # type: ignore[valid-type]
_LONGEST_IMPORT_S = 600
_MAX_NAME_BYTES = 150
_ERROR = "orbeacon: "
_STATUS_OF_EXIT = {0: 200, InputError.exit_code: 400}
_imports = threading.BoundedSemaphore(2)


@router.post("/uploads")
def upload(
    request: Request,
    console: TheConsole,
    visitor: TheVisitor,
    kind: Annotated[UploadKind, Form(description="As in `orbeacon import KIND`.")],
    files: list[UploadFile],
    satellite: Annotated[int | None, Form(ge=0, le=MAX_CATALOGUE_NUMBER)] = None,
    station: Annotated[str | None, Form(max_length=200)] = None,
) -> JSONResponse:
    """Import files. A bad one stops no other: the answer is then 400, and still counts what was added."""
    if kind == "sites" and len(files) > 1:
        raise InputError(Finding("one-list-of-sites"))
    kinds = KINDS_OF_COMMAND.get(kind, {}).values()
    options = (
        [f"--sat={satellite}"] if satellite is not None and (kinds or kind in ("elements", "satnogs")) else []
    )
    if station and not all(own.on_board for own in kinds):
        options.append(f"--station={one_line(station)}")
    command = module_command("central", "--home", console.home.folder.resolve())
    if not _imports.acquire(blocking=False):
        raise HTTPException(429, Finding("uploads-busy"))
    try:
        with TemporaryDirectory(prefix="orbeacon-upload-") as folder:
            done = subprocess.run(
                [*command, "import", kind, "--json", *options, "--", *_save(files, Path(folder))],
                cwd=folder,
                env=_environment(visitor.name),
                stdin=subprocess.DEVNULL,
                capture_output=True,
                errors="replace",
                timeout=_LONGEST_IMPORT_S,
            )
    except subprocess.TimeoutExpired:
        raise HTTPException(504, Finding("upload-too-slow")) from None
    finally:
        _imports.release()
    # So that the next page need not wait for the state to be read again.
    console.monitor.current()
    return _answer(request, done)


def _answer(request: Request, done: "subprocess.CompletedProcess[str]") -> JSONResponse:
    """The command's counts and errors. Whatever else it said is a warning, and goes in `notes`."""
    lines, status = done.stderr.splitlines(), _STATUS_OF_EXIT.get(done.returncode, 500)
    problems = [line.removeprefix(_ERROR) for line in lines if line.startswith(_ERROR)]
    notes = [line for line in lines if not line.startswith(_ERROR)] if status != 500 else []
    told = (problems or lines[-1:]) if done.returncode else []
    answer = {"added": 0, "known": 0} | json.loads(done.stdout or "{}")
    if is_from_page(request):
        tongue = language_of(request)
        answer["remedy"] = remedy(tongue, "\n".join(told))
        told, notes = ([tongue.say(line.removesuffix(".")) + "." for line in each] for each in (told, notes))
    detail = {"detail": "\n".join(told)} if done.returncode else {}
    return JSONResponse(answer | {"problems": problems, "notes": notes} | detail, status)


def _environment(actor: str) -> dict[str, str]:
    """A relative entry in PYTHONPATH would point among the uploaded files."""
    paths = [str(Path(each).resolve()) for each in os.environ.get("PYTHONPATH", "").split(os.pathsep) if each]
    return os.environ | {ACTOR_VARIABLE: actor, "PYTHONPATH": os.pathsep.join(paths)}


def _save(files: Sequence[UploadFile], folder: Path) -> list[str]:
    """Under their own names, which messages then give, less any folders."""
    names: list[str] = []
    for number, file in enumerate(files, 1):
        name = re.split(r"[/\\]", one_line(file.filename or ""))[-1]
        name = name.encode()[-_MAX_NAME_BYTES:].decode(errors="ignore").lstrip(".~-") or "file"
        while (folder / name).exists():
            name = f"{number}-{name}"
        with (folder / name).open("xb") as copy:
            shutil.copyfileobj(file.file, copy)
        names.append(name)
    return names
