from dataclasses import replace

import numpy as np
import pytest

from central.estimation.relay.screening import screen_pass
from central.measurements.relay_effects import TAG
from central.measurements.relay_range import RelayObservable
from central.twin.relay import MINSK, Ionosphere
from tests.relay_data import twin_pass, twin_scene


@pytest.mark.slow
@pytest.mark.parametrize("differenced", [False, True])
def test_partials_match_finite_differences(differenced):
    scene = twin_scene(gps_mask_deg=None)
    track = screen_pass(twin_pass(scene, 100), scene.gps).normal
    observable = RelayObservable([replace(track, differenced=differenced)])

    def predict(effects, shift=0.0):
        return observable.predict(
            scene.orbit.states_itrf(observable.true_time_utc_s(effects)) + shift, effects
        )

    effects = observable.start_effects
    at = predict(effects)
    for axis, step_km in enumerate(np.eye(6)[:3] * 0.01):
        slope = (predict(effects, step_km).value - predict(effects, -step_km).value) / 0.02
        np.testing.assert_allclose(at.by_state_itrf[:, axis], slope, atol=0.1)
    for effect, step in enumerate(np.eye(effects.shape[1]) * 0.1):
        slope = (predict(effects + step).value - predict(effects - step).value) / 0.2
        np.testing.assert_allclose(at.by_effect[:, effect], slope, atol=0.5 if effect == TAG else 1e-5)


def test_the_twins_layer_holds_its_vertical_content():
    overhead_km = MINSK.position_itrf_km + 2000 * MINSK.axes_enu[2:]
    flat = Ionosphere(20, equator_ratio=1, wave_share=0)
    assert flat.slant_tecu(MINSK, overhead_km, np.zeros(1)) == pytest.approx(20, rel=0.005)
