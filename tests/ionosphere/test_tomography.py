import json
from dataclasses import replace

import netCDF4
import numpy as np
import pytest

from central import api
from central.analysis.reports.image_netcdf import parse_netcdf
from central.cli.main import main
from central.ionosphere.chains import find_chains
from central.ionosphere.image import make_image
from central.ionosphere.layer import Layer
from central.ionosphere.peaks import sounding_equations
from central.ionosphere.rays import lay_grid, mend_breaks, thin
from common.errors import OrbeaconError
from common.sites import Site
from common.timescales import format_time
from tests.commands import run_inside
from tests.ionosphere.skies import KAMCHATKA, YUZHNO, Sky, judge, observe, overflight, write_files

SKY = Sky.draw(200)
PAIR = KAMCHATKA[1:3]


def with_content(track, **columns):
    return replace(track, content=replace(track.content, **columns))


@pytest.mark.slow
def test_five_stations_meet_the_targets_and_another_library_reads_the_file(tmp_path):
    elements, tracks, truths = observe(SKY, [*KAMCHATKA, YUZHNO], step_s=4)
    outputs = [
        "--out",
        tmp_path / "image.nc",
        "--plot",
        tmp_path / "image.png",
        "--tec",
        tmp_path / "tec.csv",
    ]
    found = json.loads(run_inside(main, *write_files(tmp_path, elements, tracks), *outputs, "--json").stdout)
    assert found["stations"] == [site.name for site in KAMCHATKA]
    assert [(each["code"], each["station"]) for each in found["warning_findings"]] == [
        ("chain-of-one", YUZHNO.name)
    ]

    with netCDF4.Dataset(tmp_path / "image.nc") as file:
        assert file.Conventions == "CF-1.8" and file["density"].dimensions == ("latitude", "height")
        assert np.allclose(file["density"][:], found["density_m3"]) and file["density"].units == "m-3"
        assert np.allclose(file["density_sigma"][:], found["sigma_m3"])
        assert file["latitude"][:].tolist() == found["latitude_deg"]
        assert set(file["arc_station"][:]) == set(found["stations"])
        assert (
            netCDF4.num2date(file["ray_time"][:].min(), file["ray_time"].units).isoformat()[:16]
            == found["start"][:16]
        )
    image = parse_netcdf((tmp_path / "image.nc").read_bytes())
    errors = judge(image, SKY, tracks)
    assert errors["vertical"] < 0.02 and errors["density"] < 0.15 and errors["trough_deg"] < 0.3
    assert errors["within"] > 0.9 and errors["sigma"] < 0.25
    assert image.constrained[image.middle_row, np.searchsorted(image.height_km, SKY.peak_km)]
    assert not image.constrained[[0, -1], :8].any()

    table = np.genfromtxt(tmp_path / "tec.csv", delimiter=",", names=True)
    misses_tecu = table["slant_tecu"] - np.concatenate(
        [
            truths[KAMCHATKA.index(site)]
            for site in sorted(KAMCHATKA, key=lambda site: tracks[KAMCHATKA.index(site)].content.start_utc_s)
        ]
    )
    known = np.isfinite(misses_tecu)
    assert known.mean() > 0.9 and (np.abs(misses_tecu) < 3 * table["slant_sigma_tecu"])[known].all()
    assert np.abs(misses_tecu[known]).max() < 0.03 * np.concatenate(truths).mean()
    assert (tmp_path / "image.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.slow
def test_two_stations_are_wider_and_an_ionosonde_and_a_relay_narrow_them(tmp_path, coarse):
    sky = replace(SKY, peak_km=390.0, trough_depth=0.0, wave_share=0.0)
    elements, tracks, _ = observe(sky, PAIR, step_s=4)
    write_files(tmp_path, elements, tracks)
    alone = make_image(1, tracks)
    assert [each.code for each in alone.warnings] == ["height-rests-on-prior"]
    assert judge(alone, sky, tracks)["within"] > 0.9

    # The relay is another satellite, which its directions pick out from the elements.
    relay, (track,), (tecu,) = observe(sky, PAIR[:1], aside_deg=5.0, step_s=10)
    directions = track.site.azimuth_elevation_deg(track.position_itrf_km)
    rows = zip(map(format_time, track.content.time_utc_s), tecu, *directions, strict=True)
    head = "time,station,slant_tecu,azimuth_deg,elevation_deg,slant_sigma_tecu\n"
    (tmp_path / "relay.csv").write_text(
        head + "".join("{},Paratunka,{},{},{},0.3\n".format(*row) for row in rows)
    )
    ionosonde = api.Ionosonde(55.0, sky.peak_m3, sky.peak_km)
    (aided,) = api.image_ionosphere(
        tmp_path.glob("*.csv"),
        elements=[elements, replace(relay, satellite=7)],
        sites=PAIR,
        satellite=elements.satellite,
        ionosondes=[ionosonde],
    )
    row = int(np.argmin(np.abs(aided.latitude_deg - 55)))
    assert not aided.warnings and sum(arc.is_relay for arc in aided.arcs) == 1
    assert aided.peak_height_km[row] == pytest.approx(sky.peak_km, abs=15)
    assert aided.vertical_sigma_tecu[row] < 0.8 * alone.vertical_sigma_tecu[alone.middle_row]
    assert judge(aided, sky, tracks)["density"] < 0.5 * judge(alone, sky, tracks)["density"]


@pytest.mark.slow
def test_a_station_of_the_wrong_sign_is_left_out_and_a_ramp_is_fitted(coarse):
    _, tracks, _ = observe(SKY, KAMCHATKA[:4], step_s=4)
    tracks[0] = with_content(tracks[0], relative_tecu=-tracks[0].content.relative_tecu)
    ramp_tecu = 9.0 * (tracks[3].content.time_utc_s - tracks[3].content.start_utc_s)
    tracks[3] = with_content(tracks[3], relative_tecu=tracks[3].content.relative_tecu + ramp_tecu)
    image = make_image(1, tracks)
    assert {("content-left-out", "Ozernovsky"), ("content-ramp", "Klyuchi")} <= {
        (each.code, each.station) for each in image.warnings
    }
    assert image.arcs[-1].ramp_tecu_s == pytest.approx(-9, abs=0.01)
    assert judge(image, SKY, tracks)["vertical"] < 0.1


@pytest.mark.slow
def test_content_that_no_ionosphere_gives_has_no_image(coarse):
    _, tracks, _ = observe(SKY, PAIR, step_s=4)
    with pytest.raises(OrbeaconError, match=r"no ionosphere fits|do not settle"):
        make_image(1, [with_content(each, relative_tecu=-each.content.relative_tecu) for each in tracks])


@pytest.mark.parametrize(
    ("sites", "aside_deg", "other_elements", "words"),
    [
        (PAIR, -31.0, False, "the pass misses the chain: it rises to 1"),
        (PAIR, 0.0, True, "below the horizon"),
        ((PAIR[0], YUZHNO), 0.0, False, "no other station of its chain"),
    ],
)
def test_a_pass_that_gives_no_image_gets_one_reason(tmp_path, sites, aside_deg, other_elements, words):
    elements, tracks, _ = observe(SKY, sites, aside_deg=aside_deg, step_s=10, mask_deg=3)
    command = write_files(tmp_path, overflight(90.0)[0] if other_elements else elements, tracks)
    done = run_inside(main, *command, "--out", tmp_path / "image.nc", code=1)
    assert (
        words in done.stderr and len(done.stderr.splitlines()) == 1 and not (tmp_path / "image.nc").exists()
    )


@pytest.mark.parametrize(
    ("text", "words"),
    [("53,5", "is not LAT,PEAK"), ("53,5e5,300", "peak density"), ("53,6,3e5", "peak height")],
)
def test_a_bad_ionosonde_is_refused(tmp_path, text, words):
    done = run_inside(
        main, "tomography", "a", "--elements", "b", "--sites", "c", f"--ionosonde={text}", code=2
    )
    assert "--ionosonde" in done.stderr and words in done.stderr


def test_chains_part_by_longitude_and_by_long_gaps():
    sakhalin = [YUZHNO, Site("Nogliki", 51.8, 143.1, 0)]
    date_line, far = [Site("West", 60, 179.5, 0), Site("East", 64, -179.5, 0)], Site("South", 20, 159, 0)
    chains = find_chains([far, *sakhalin, *KAMCHATKA[::-1], *date_line])
    assert chains[0] == list(KAMCHATKA) and all(each in chains for each in (sakhalin, date_line, [far]))


def test_a_wild_point_is_dropped_and_an_unmarked_slip_starts_an_arc():
    _, (track,), (tecu,) = observe(SKY, PAIR[:1], step_s=1, noise_tecu=0.002)
    spoiled = tecu + np.random.default_rng(0).normal(0, 0.002, len(tecu))
    spoiled[100] += 5
    spoiled[400:] += 0.13
    mended, breaks = mend_breaks(with_content(track, arc=np.ones(len(tecu), int), relative_tecu=spoiled))
    assert breaks == 1 and mended.content.arc.tolist() == [1] * 399 + [2] * (len(tecu) - 400)


def test_paths_give_the_content_of_a_known_sky_and_partials_match_differences():
    _, tracks, _ = observe(SKY, PAIR, step_s=20)
    rays = thin(tracks)
    grid = lay_grid(rays, rays.end_itrf_km)
    tecu = grid.paths @ SKY.density_m3(grid.latitude_deg[:, None], grid.height_km).ravel()
    own = rays.track == 0
    assert tecu[own] == pytest.approx(
        SKY.slant_tecu(PAIR[0], rays.end_itrf_km[own], np.zeros(own.sum())), rel=0.01
    )

    layer, random, sounded = Layer(grid), np.random.default_rng(0), [api.Ionosonde(54, 5e11, 300)]
    state = layer.usual(5e11)
    weights = [1e-5 * term.sigma * random.standard_normal((1, term.size)) for term in layer.terms]
    before, after = layer.log_density(state), layer.log_density(state.plus(layer.expand(weights)))[0]
    partials, misses = sounding_equations(sounded, grid, before)
    change = sum(
        own @ weight[0]
        for own, weight in zip(layer.features(partials, layer.partials(state)), weights, strict=True)
    )
    assert change == pytest.approx(misses - sounding_equations(sounded, grid, after)[1], rel=0.01)
