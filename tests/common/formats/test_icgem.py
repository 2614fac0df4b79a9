import math

import pytest

from common.errors import InputError
from common.formats.icgem import read_gravity_field

FIELD = """A field for tests. Its
radius is given below.
modelname TINY
earth_gravity_constant 0.3986004415D+15
radius 6378136.3
tide_system tide_free
end_of_head ======
gfc 2 0 -0.484165D-03 0.0 1e-9 1e-9
gfc 2 1 0 0
gfc 2 2 2.4e-6 -1.4e-6
gfc 3 0 9.6e-7 0
"""


def read(tmp_path, text, degree=2, encoding="utf-8"):
    (tmp_path / "field.gfc").write_text(text, encoding)
    return read_gravity_field(tmp_path / "field.gfc", degree)


@pytest.mark.parametrize(
    ("text", "encoding"), [(FIELD, "utf-8"), (FIELD.upper().replace(" ", "\t"), "utf-16")]
)
def test_a_field_is_read_up_to_the_degree_asked_for(tmp_path, caplog, text, encoding):
    field = read(tmp_path, text, encoding=encoding)
    assert (field.name, field.degree, field.gm_km3_s2, field.radius_km) == ("TINY", 2, 398600.4415, 6378.1363)
    assert (field.cosines[2, 2], field.sines[2, 2]) == (2.4e-6, -1.4e-6)
    assert field.j2 == pytest.approx(1.082626e-3, abs=1e-9)
    assert not caplog.records


def test_other_conventions_are_converted(tmp_path):
    zero_tide = read(tmp_path, FIELD.replace("tide_free", "zero_tide"))
    assert zero_tide.cosines[2, 0] + 0.484165e-3 == pytest.approx(4.2e-9, rel=0.01)
    plain = read(tmp_path, FIELD.replace("modelname TINY", "norm unnormalized"))
    assert plain.j2 == pytest.approx(0.484165e-3)
    assert plain.cosines[2, 2] == pytest.approx(2.4e-6 * math.sqrt(12 / 5))


def test_what_is_left_out_is_said(tmp_path, caplog):
    field = read(tmp_path, FIELD.replace("gfc 3", "gfct 3") + "trnd 3 0 1e-11 0\n", 3)
    assert field.cosines[3, 0] == 9.6e-7
    assert "trends and periodic terms are left out" in caplog.text and "lacks 3 row(s)" in caplog.text


@pytest.mark.parametrize(
    ("old", "new", "degree", "message"),
    [
        ("", "", 4, "reaches degree 3, and degree 4 was asked for"),
        ("end_of_head", "", 2, "line 1: is not an ICGEM gravity field"),
        ("earth_gravity_constant", "gm", 2, "has no earth_gravity_constant"),
        ("6378136.3", "1738000", 2, "line 5: radius '1738000' is not the Earth's"),
        ("2.4e-6", "2.4f-6", 2, "line 10: C '2.4f-6' is not a number"),
        ("2.4e-6", "2.4", 2, "coefficient above 0.001"),
        ("gfc 2 1", "gfc 2 7", 2, "line 9: order 7 is above degree 2"),
        ("2 1 0 0", "2 1", 2, "line 9: 'gfc 2 1' is not a row"),
    ],
)
def test_bad_files_name_line_and_cause(tmp_path, old, new, degree, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, FIELD.replace(old, new), degree)
