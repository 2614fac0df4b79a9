"""A few seconds of samples, tuned as for a pass, and what they say of the radio."""

from collections.abc import Sequence
from contextlib import closing

import numpy as np

from common.planning.plans import Plan
from station_agent.capture.guarded_radio import open_receiver
from station_agent.capture.tuning import Tuning, choose_tuning
from station_agent.dsp.beacon import Beacon
from station_agent.home.settings import RadioSection
from station_agent.receivers.blocks import SampleBlock
from station_agent.receivers.drivers.link import steady_s
from station_agent.receivers.drivers.rtl2832 import EXACT_RATES_HZ
from station_agent.receivers.radio_process import OPEN_PATIENCE_S, RadioError

_TRIAL_S = 3.0
_TOO_SLOW = "samples come far too slowly; lower radio.sample_rate_hz"
_DEFAULT_FREQUENCY_HZ = 400e6
_FULL_SCALE = {"cu8": 127.5, "ci8": 127.0, "ci16": 32767.0, "cf32": 1.0}
_MAX_CLIPPED = 1e-3
_SAME_RATE = 1e-3
# As the default span is of 2.4 MS/s.
_SPAN_SHARE = 0.75
# Below one count of noise, an 8-bit converter's rounding drowns weak signals.
_LEAST_8_BIT_LEVEL = 1 / 127.5


def try_channels(settings: RadioSection, tunings: Sequence[Tuning]) -> None:
    """Raises RadioError unless the radio streams both."""
    until_s = steady_s() + 2 * OPEN_PATIENCE_S
    with closing(open_receiver(settings, *tunings)) as receiver:
        while not receiver.read(0.2):
            if steady_s() > until_s:
                raise RadioError(_TOO_SLOW)


def try_radio(settings: RadioSection, plan: Plan | None) -> tuple[str, list[str]]:
    """A summary, and any doubts with their cures. Raises RadioError."""
    frequency_hz = plan.targets[0].frequency_hz if plan and plan.targets else _DEFAULT_FREQUENCY_HZ
    tuning = choose_tuning(
        [Beacon(frequency_hz, max_offset_hz=settings.max_offset_hz)], settings.sample_rate_hz
    )
    blocks: list[SampleBlock] = []
    until_s = steady_s() + 2 * OPEN_PATIENCE_S
    with closing(open_receiver(settings, tuning, needs_full_scale=True)) as receiver:
        while not blocks or blocks[-1].end_utc_s - blocks[0].start_utc_s < _TRIAL_S:
            if steady_s() > until_s:
                raise RadioError(_TOO_SLOW)
            blocks += receiver.read(0.2)
    assert receiver.radio is not None
    last = blocks[-1]
    samples = (
        np.concatenate([block.to_complex()[:4096] for block in blocks]) / _FULL_SCALE[last.sample_format]
    )
    level = float(samples.std() / np.sqrt(2))
    clipped = float(np.mean(np.abs(samples.view(np.float32)) > 0.99))
    doubts = list(receiver.radio.doubts)
    if settings.sample_rate_hz and abs(last.rate_hz / settings.sample_rate_hz - 1) > _SAME_RATE:
        doubts.append(
            f"it lacks the rate that is set: make radio.sample_rate_hz {receiver.radio.rate_hz:.0f}"
        )
    if abs(last.center_hz - tuning.center_hz) > last.rate_hz / 10:
        doubts.append(f"it was asked for {tuning.center_hz / 1e6:.3f} MHz, which it does not reach")
    span_hz = round(_SPAN_SHARE * (settings.sample_rate_hz or EXACT_RATES_HZ[-1]))
    if plan and len(plan.targets) > 1 and plan.radio_span_hz > span_hz:
        doubts.append(f"the plan assumes a wider band: have the operator set --radio-span-hz {span_hz}")
    if any(block.breaks for block in blocks):
        doubts.append("it loses samples: lower radio.sample_rate_hz, or use a better cable or network")
    if clipped > _MAX_CLIPPED:
        doubts.append(f"{clipped:.1%} of samples are clipped: lower radio.gain_db")
    elif level < (_LEAST_8_BIT_LEVEL if last.samples.itemsize == 1 else 1e-9):
        doubts.append("the level is too low: raise radio.gain_db, and check the antenna and its amplifier")
    summary = (
        f"{receiver.radio.name} gives {last.rate_hz:.0f} samples a second at {last.center_hz / 1e6:.3f} MHz, "
        f"{-20 * np.log10(max(level, 1e-9)):.0f} dB below full scale"
    )
    return summary, doubts
