import html
import re
import shutil
from string import Formatter

import pytest
from babel.messages.pofile import read_po

from central.console.language import LOCALES, language, page_words
from central.home import Home
from central.store.records import Fit, Verdict
from common.findings import Finding, catalogue, describe_warnings
from tests import released
from tests.central.console.networks import SATELLITE
from tests.central.console.words import console_words
from tests.central.store.backdoor import execute
from tests.commands import run

RUSSIAN = {"Accept-Language": "ru"}
# Milkovo's longitude has the wrong sign, satellite 1 has one pass, and the fit of satellite 2 fails.
RELEASED_UPDATE = """
import sys, time
from dataclasses import replace
from pathlib import Path
from central.correlator.outcome import Failure
from central.correlator.publishing import record_failure
from central.correlator.update import update_satellite
from central.home import Home

with Home.open(Path(sys.argv[1])) as home:
    store, now_utc_s, satellite = home.store, time.time(), int(sys.argv[2])
    station = store.stations.get("Milkovo")
    site = replace(station.site, longitude_deg=360 - station.site.longitude_deg)
    store.stations.save(replace(station, site=site))
    update_satellite(store, satellite, now_utc_s, numerical=True)
    elements = store.elements.in_force(satellite).elements
    (last,) = store.observations.with_ids([store.browsing.observations(station="Paratunka")[0].id])
    for number in (1, 2):
        store.elements.add_imported([replace(elements, satellite=number, epoch_utc_s=last.curve.start_utc_s)])
        store.observations.add("Paratunka", number, last.curve)
    update_satellite(store, 1, now_utc_s)
    record_failure(store, 2, now_utc_s, Failure("its fit did not end in 1800 s"))
"""


def blanks(sentence):
    """Each value's name and how it is written. English alone picks plurals."""
    return {tuple(field) for _, *field in Formatter().parse(sentence) if field[0] and "|" not in field[1]}


def test_every_finding_has_a_russian_sentence_with_the_same_blanks():
    with (LOCALES / "ru" / "findings.po").open("rb") as source:
        russian = {message.id: message.string for message in read_po(source) if message.id}
    assert russian.keys() == catalogue().keys()
    for code, (_, english) in catalogue().items():
        names = {name for name, *_ in blanks(english)}
        english = page_words()["sentences"].get(code, english)
        assert {name for name, *_ in blanks(english)} <= names, code
        assert blanks(russian[code]) == blanks(english), code
        assert russian[code] != english or not re.search("[a-z]", re.sub("{.*?}", "", english)), code


def test_every_label_has_its_russian():
    for english in console_words():
        values = ["@"] * english.count("{}")
        translated = language("ru")(english, *values)
        assert re.search("[а-яА-Я]", translated) and translated.count("@") == len(values), english
    assert language("ru")("") == ""


@pytest.mark.parametrize(
    ("detail", "russian"),
    [
        ("60 points, +12 Hz from nominal; signal: carrier", "точек: 60, +12 Гц от номинала; сигнал: несущая"),
        ("signal: GMSK", "сигнал: GMSK"),
        ("words that no pattern knows", "words that no pattern knows"),
    ],
)
def test_what_a_station_writes_is_translated_by_its_clauses(detail, russian):
    assert (language("ru").say(detail), language("en").say(detail)) == (russian, detail)


def test_pages_and_the_api_go_by_the_code_and_not_the_stored_english(client, home):
    own_id = home.store.browsing.observations(limit=1)[0].id
    late, drifting = Finding("pass-late", offset_s=61.0), Finding("drifting")
    details = {
        "finding": Finding("not-converged").to_json(),
        **describe_warnings([drifting]),
        "warnings": ["?"],
    }
    at_utc_s = home.store.fits.get(1).at_utc_s + 1
    fit = Fit(satellite=SATELLITE, at_utc_s=at_utc_s, status="kept", reason="?", details=details)
    fit_id = home.store.fits.record(fit, [Verdict(own_id, False, "?", {"finding": late.to_json()})]).id
    page = client.get(f"/fits/{fit_id}", headers=RUSSIAN).text
    assert all(words in page for words in ("Решение не сошлось", "начался манёвр", "запаздывает на 61,0 с"))
    for path in ("/observations", f"/observations/{own_id}"):
        assert "запаздывает на 61,0 с" in client.get(path, headers=RUSSIAN).text
    assert "Решение не сошлось" in client.get("/alerts", headers=RUSSIAN).text
    described = client.get(f"/api/v1/fits/{fit_id}").json()
    assert (described["finding"]["code"], described["warning_findings"]) == (
        "not-converged",
        [drifting.to_json()],
    )
    assert described["passes"][0]["finding"] == late.to_json()
    assert client.get(f"/api/v1/observations/{own_id}").json()["finding"] == late.to_json()
    assert late in [summary.finding for summary in home.store.observations.summaries()]
    assert client.get("/api/v1/alerts").json()[0]["finding"]["code"] == "not-converged"


def test_a_refusal_is_in_russian_only_for_the_pages(client):
    assert client.get("/api/v1/fits/99", headers=RUSSIAN).json() == {"detail": "there is no fit 99"}
    assert client.get("/api/v1/fits/99", headers=RUSSIAN | {"X-Console": "1"}).json() == {
        "detail": "Решения 99 нет."
    }
    assert "Решения 99 нет" in client.get("/fits/99", headers=RUSSIAN | {"Accept": "text/html"}).text


@pytest.mark.process
def test_fits_that_the_release_stored_show_in_both_languages(filled_folder, tmp_path, connect):
    folder = shutil.copytree(filled_folder, tmp_path / "home")
    for statement in (
        *(f"ALTER TABLE stations DROP COLUMN {name}" for name in ("name_in_ids", "disconnected_utc_s")),
        *(f"ALTER TABLE audit_log DROP COLUMN {name}" for name in ("coded_error", "repeats")),
        "DROP TABLE burns",
        "DROP TABLE restorations",
        "ALTER TABLE exclusions DROP COLUMN successor_id",
        "ALTER TABLE pass_reports DROP COLUMN pictured_utc_s",
        "DROP TABLE survey_objects",
        "DROP TABLE station_clocks",
        "ALTER TABLE tracked_satellites DROP COLUMN reference",
        "DROP TABLE survey_tracks",
        "DROP TRIGGER observations_no_update",
        "DROP TRIGGER observations_no_delete",
        "DROP TABLE renumberings",
        "DROP TABLE satellite_names",
        "DROP INDEX ix_fits_manoeuvre_utc_s",
        "ALTER TABLE tracked_satellites DROP COLUMN second_frequency_hz",
        "UPDATE alembic_version SET version_num = '0004'",
    ):
        execute(folder / "orbeacon.sqlite", statement)
    run(released.python(), "-c", RELEASED_UPDATE, folder, SATELLITE)
    with Home.open(folder) as home:
        client, fits = connect(home), [home.store.fits.get(fit_id) for fit_id in (2, 3, 4)]
        assert [fit.finding.code for fit in fits] == ["text"] * 3 and fits[0].warnings
        for fit in fits:
            stored = [fit.reason, *fit.details.get("warnings", ())]
            stored += [verdict.reason for verdict in home.store.fits.verdicts(fit.id) if not verdict.used]
            english, russian = (
                html.unescape(client.get(f"/fits/{fit.id}", headers=headers).text).lower()
                for headers in ({}, RUSSIAN)
            )
            for text in stored:
                translated = language("ru").say(text)
                assert text.lower() in english and translated.lower() in russian
                assert not re.search("[a-z]{2}", re.sub("Milkovo|Paratunka", "", translated)), text
        alerts = {alert["id"] for alert in client.get("/api/v1/alerts").json()}
        assert {"update-failed:satellite 2", "kept-tle:satellite 1", "station-problem:Milkovo"} <= alerts
        page = client.get("/alerts", headers=RUSSIAN).text
        assert "расчёт не закончился за 1800 с" in page and "у долготы станции неверный знак" in page
