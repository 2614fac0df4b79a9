import pytest

from tests.upgrade.comparison import changed_values, lost_keys

OLD = {"rms": 1.5, "passes": [{"reason": "late", "clock_s": None}]}


@pytest.mark.parametrize(
    ("change", "is_changed", "lost"),
    [
        ({"passes": [{"reason": "late", "clock_s": None, "code": 7}], "more": 1}, False, []),
        ({"rms": 2}, True, []),
        ({"passes": [{"reason": "late", "clock_s": 3.0}] * 2}, True, []),
        ({"rms": None}, True, [".rms: number"]),
        ({"passes": [{"reason": "late"}]}, True, [".passes[].clock_s"]),
        ({"passes": [{"reason": {"code": 7}, "clock_s": None}]}, True, [".passes[].reason: str"]),
    ],
)
def test_only_additions_pass(change, is_changed, lost):
    assert bool(changed_values(OLD, OLD | change)) == is_changed
    assert lost_keys(OLD, OLD | change) == lost
