"""Print what a station needs of pyproject.toml's requirements, in the form that pip reads."""

import re
import tomllib
from pathlib import Path

settings = tomllib.loads((Path(__file__).resolve().parents[2] / "pyproject.toml").read_text())
project, server_only = settings["project"], settings["tool"]["orbeacon"]["server-only"]
for requirement in project["dependencies"] + project["optional-dependencies"]["rtlsdr"]:
    if re.split(r"[^\w.-]", requirement)[0] not in server_only:
        print(requirement)
