from dataclasses import replace

import pytest

from common.errors import InputError
from common.formats.site_files import format_sites, read_sites
from common.sites import Site

SITES = [Site("Минск Юг", 53.9, 27.5, 220.5), Site("Quito", -0.25, -78.5, 2850.0)]


@pytest.fixture
def read(tmp_path):
    def read_content(text, **options):
        (tmp_path / "input").write_text(text, encoding="utf-8")
        return read_sites(tmp_path / "input", **options)

    return read_content


def test_real_lists_keep_every_number_of_one_observer(data):
    sites = read_sites(data / "doppler/2019-084/sites.txt", clock_sigma_s=0.1)
    assert len(sites) == 65
    assert sites[0] == Site("EA4GPZ", 40.5959, -3.6991, 800, 0, "DE", 0.1)
    assert [site.number for site in sites if site.name == "Marco Langbroek"] == [4353, 4354, 4355]
    assert len(read_sites(data / "angles/iod/sat_tracking_observatories.txt")) == 64


def test_real_lists_round_trip(data, read):
    paths = list(data.rglob("sites.txt"))
    assert len(paths) >= 4
    for path in paths:
        assert read(format_sites(read_sites(path))) == read_sites(path)


def test_sites_with_no_number_are_given_one(read):
    assert [replace(site, number=None) for site in read(format_sites(SITES))] == SITES


def test_the_last_duplicate_wins_and_comments_are_skipped(read):
    text = "0004 MN 50 20 1 Old\n# 0005 XX 1 2 3 Gone\n4 MN 53,9 27,5 220 Minsk # moved\n"
    assert read(text) == [Site("Minsk", 53.9, 27.5, 220, 4, "MN")]


@pytest.mark.parametrize(
    "text",
    [
        "name,latitude,longitude,height\nМинск Юг,53.9,27.5,220.5\nQuito,-0.25,-78.5,2850\n"
        "Quito,-0.25,-78.5,2850",
        "Минск Юг,53.9,27.5,220.5\nQuito,-0.25,-78.5,2850",
        "Станции\n;;\nНазвание;Широта, град;Долгота, град;Высота, м\n"
        "Минск Юг;53,9;27,5;220,5\nQuito;-0,25;-78,5;2 850",
        "LON_DEG\tLAT_DEG\tAlt (km)\tStation\n27.5\t53.9\t0.2205\tМинск Юг\n-78.5\t-0.25\t2.85\tQuito",
        "name;lat;lon;h\nМинск Юг;53°54'N;27°30'00\"E;220.5\nQuito;0 15 0 S;78.5W;2850",
        "name,lat,lon (W),height\nМинск Юг,53.9,-27.5,220.5\nQuito,-0:15:00,78.5,2850",
        'name lat lon height\n"Минск Юг" 53.9 27.5 220.5\nQuito -0.25 -78.5 2850',
    ],
)
def test_table_spellings(read, text):
    assert read(text) == SITES


def test_a_header_overrules_the_order_of_sites_txt(read):
    text = "number\tcode\tlongitude\tlatitude\theight\tname\n4\tMN\t27.5\t53.9\t220\tMinsk\n"
    assert read(text) == [Site("Minsk", 53.9, 27.5, 220, 4, "MN")]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("name,lat,lon,height\nA,135.1,48.5,70", "line 2: latitude 135.1"),
        ("name,lat,lon\nA,48.5,135.1", "line 1: has no column of height"),
        ("name,lat,lon,height\nA,48.5,135.1,", "line 2: height is missing"),
        ("name,lat,lon,height\nA,48,5,135,1,70", "line 2: .*decimal commas"),
        ('name,lat,lon,height\nA,48.5,135.1,"1,250"', "line 2: .*decimals or thousands"),
        ("name,lat,lon,height (yd)\nA,48.5,135.1,70", "line 1: the unit"),
        ("name,lat,lon,height\nA,1,2,3\nA,4,5,6", "line 3: .*twice"),
        ("0001 AA 1 2 3 A\n0002 BB 1 x 3 B", "line 2: .*is not a site"),
        ("0001 AA 1 x 3 A\n0002 BB 1 2 3 B", "line 1: .*is not a site"),
    ],
)
def test_bad_rows_are_named(read, text, message):
    with pytest.raises(InputError, match=f"input, {message}"):
        read(text)
