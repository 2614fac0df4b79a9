"""The questions that a user's programs put to Orbeacon, and its answers as plain values.

The release runs this as a script and the tests import it, so it may use only what both have.
"""

import gc
import json
import re
import shutil
import sys
from contextlib import chdir, contextmanager
from pathlib import Path

from fastapi.testclient import TestClient

from central.console.app import create_app
from central.home import Home
from station_agent.cli import main as station_main
from tests.central.homes import Operator, new_key
from tests.commands import run_inside

BEACON, RELAY, RARELY_HEARD, FRESH = 28521, 99001, 99002, 99003
STATION = "Milkovo"
PASSWORD = "a long enough password"
NEXT_UPDATE = "update", "--at", "2024-03-21T20:00"

_LISTINGS = (
    *(f"list {what}" for what in ("observations", "fits", "satellites", "attempts", "gps")),
    *(f"list elements --sat {satellite}" for satellite in (BEACON, RELAY, RARELY_HEARD)),
    *(f"{what} list" for what in ("station", "user", "token")),
    "key show",
)
_EXPORTS = (
    "sites",
    "tec",
    *(f"elements --history --sat {satellite}" for satellite in (BEACON, RELAY)),
    f"doppler --excluded --format csv --sat {BEACON}",
    *(f"{kind} --sat {RELAY}" for kind in ("doppler", "ranges", "angles")),
)
_CURVES = "curves.tdm --sites sites.txt --elements beacon.tle"
_RANGES = "ranges.csv --sites sites.txt --gps gps.nav"
_ANGLES = "angles.csv --sites sites.txt --elements relay.tle"
FITS = (
    f"fit doppler {_CURVES} --clock-sigma 0.001",
    f"fit doppler {_CURVES} --clock-sigma 0.001 --model numerical",
    f"identify {_CURVES}",
    "fit ephemeris orbit.oem",
    f"fit relay {_RANGES}",
    f"fit relay {_RANGES} --method three-step",
    f"fit angles {_ANGLES}",
    f"fit angles {_ANGLES} --method variational",
    "fit gnss on-board.rnx --gps gps.nav",
)


@contextmanager
def console(folder, files):
    """A client with the token that the release gave out."""
    headers = {"Authorization": f"Bearer {(files / 'token').read_text()}"}
    with (
        Home.open(folder) as home,
        TestClient(create_app(home), "http://localhost:8600", headers=headers) as client,
    ):
        client.event_hooks = {"response": [lambda response: response.raise_for_status()]}
        yield client


def records(folder, files):
    """What the home holds, in answers that do not depend on when they are given."""
    orbeacon = Operator(folder)
    answers = {command: orbeacon.json(*command.split()) for command in _LISTINGS}
    answers |= {f"export {what}": orbeacon("export", *what.split()).stdout for what in _EXPORTS}
    # The columns may widen, and the numbers gain zeros.
    answers["export sites"] = re.sub(r"(\.\d*?)0+\b", r"\1", answers["export sites"]).split()
    with console(folder, files) as client:
        for collection in ("fits", "observations"):
            answers[collection] = client.get(f"/api/v1/{collection}").json()
            for each in answers[collection]:
                path = f"/api/v1/{collection}/{each['id']}"
                answers[path] = client.get(path).json()
        picture = f"/api/v1/observations/{answers['list attempts'][0]['observation']}/waterfall"
        answers["waterfall"] = client.get(picture).content.hex()
        answers["/tle.txt"] = client.get("/tle.txt").text
    return answers


def predictions(folder):
    """OEMs from the stored numerical orbits."""
    day = "--from", "2024-03-21", "--to", "2024-03-22", "--step", 600
    return [Operator(folder)("export", "ephemeris", "--sat", each, *day).stdout for each in (BEACON, RELAY)]


def pages(folder, files):
    """Each language's pages of what is stored: the lists, every fit, and a pass of each kind and verdict."""
    paths = ["/", "/alerts", "/satellites", "/stations", "/observations", "/fits", f"/station?name={STATION}"]
    paths += [f"/satellites/{each}" for each in (BEACON, RELAY, RARELY_HEARD)]
    with console(folder, files) as client:
        paths += [f"/fits/{each['id']}" for each in client.get("/api/v1/fits").json()]
        passes = {
            (each["satellite"], each["kind"], each["verdict"]): each["id"]
            for each in client.get("/api/v1/observations").json()
        }
        paths += [f"/observations/{each}" for each in passes.values()]
        return {
            language: {path: client.get(path, headers={"Accept-Language": language}).text for path in paths}
            for language in ("en", "ru")
        }


def fit(command, files):
    with chdir(files):
        return Operator(files / "no home").json(*command.split())


def station(folder):
    return {
        command: json.loads(run_inside(station_main, "--home", folder, *command.split(), "--json").stdout)
        for command in ("status", "refused")
    }


def next_day(folder, files):
    """Go on working in the home: import, update, and use the API's routes. This changes it."""
    orbeacon = Operator(folder)
    answers = {"import": orbeacon.json("import", "doppler", files / "later.tdm")}
    for kind in ("angles", "ranges"):
        orbeacon("import", kind, files / f"later-{kind}.csv", "--sat", RELAY)
    answers["update"] = orbeacon.json(*NEXT_UPDATE)
    for command in ("status", "list health", "list audit", f"schedule --station {STATION}"):
        answers[command] = orbeacon.json(*command.split())
    answers["backup"] = orbeacon.json("backup", "create", folder.with_suffix(".zip"))
    new_fits = {each["satellite"]: each["fit"] for each in answers["update"]}
    pass_id = orbeacon.json("list", "observations", "--sat", BEACON)[-1]["id"]
    place = {"latitude_deg": 50, "longitude_deg": 30, "height_m": 100}
    with console(folder, files) as client:
        answers["openapi"] = client.get("/openapi.json").json()
        for satellite in (BEACON, RELAY):
            answers[f"new fit of {satellite}"] = client.get(f"/api/v1/fits/{new_fits[satellite]}").json()
        for path in ("status", "alerts", "satellites", "stations", "schedule?hours=24", "audit", "update"):
            answers[f"GET {path}"] = client.get(f"/api/v1/{path}").json()
        for method, path, body in (
            ("GET", f"satellites/{BEACON}", None),
            ("GET", f"observations/{pass_id}", None),
            ("POST", f"observations/{pass_id}/exclude", {"reason": "a test"}),
            ("POST", f"observations/{pass_id}/restore", None),
            ("POST", "stations", {"name": "New", "key": new_key(), "mask": "5", **place}),
            ("POST", "stations/revoke", {"name": "New"}),
            ("POST", "tracking", {"satellite": 5, "frequencies_hz": [150e6], "modulation": "cw"}),
            ("DELETE", "tracking/5", None),
            ("POST", f"satellites/{BEACON}/rollback", None),
        ):
            answers[f"{method} {path}"] = client.request(method, f"/api/v1/{path}", json=body).json()
        upload = {"files": (files / "relay.tle").read_bytes()}
        answers["upload"] = client.post("/api/v1/uploads", data={"kind": "elements"}, files=upload).json()
    return answers


def main(folder):
    server, files = folder / "server", folder / "files"
    # It leaves in the home whatever the release keeps between calls.
    Operator(server)("status")
    answers = {
        "records": records(server, files),
        "predictions": predictions(server),
        "pages": pages(server, files),
        "fits": {command: fit(command, files) for command in FITS},
        "station": station(folder / "station"),
        "next day": next_day(shutil.copytree(server, folder / "next day"), files),
    }
    (folder / "answers.json").write_text(json.dumps(answers))


if __name__ == "__main__":
    gc.set_threshold(30_000)
    main(Path(sys.argv[1]))
