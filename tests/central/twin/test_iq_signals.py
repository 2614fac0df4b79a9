"""The twin's modulations, bursts and tuning, judged by demodulating them and by their textbook spectra."""

import numpy as np
import pytest
from scipy.signal import welch

from central.twin.iq import Synthesiser
from central.twin.iq_bursts import Bursts, WarmUp
from central.twin.iq_ground import ground_sender, random_birdie, random_ground_sender
from central.twin.iq_modulations import MODULATIONS, Keying
from central.twin.iq_scene import Scene, Spur, Transmitter
from central.twin.iq_tuning import following
from tests.signals import CLOSEST_UTC_S, Flyby, steady

RATE_HZ, CENTER_HZ, CLEAN_DBHZ = 48e3, 400e6, 130.0
# CLOSEST_UTC_S is a whole number of these periods, so a burst starts with the stream.
ONE_BURST = Bursts(2.0, 10.0, jitter=0)


def take(scene, seconds, rate_hz=RATE_HZ):
    return (
        Synthesiser(scene, rate_hz, CENTER_HZ, CLOSEST_UTC_S).take(round(seconds * rate_hz)).astype(complex)
    )


def sent(modulation, symbol_rate_hz=None, bursts=ONE_BURST, seconds=2.0, rate_hz=RATE_HZ, **keying):
    """Practically free of noise, on the centre."""
    sender = ground_sender(CENTER_HZ, CLEAN_DBHZ, bursts, modulation, symbol_rate_hz, Keying(**keying))
    return take(Scene((sender,)), seconds, rate_hz)


def discriminate(samples, rate_hz=RATE_HZ):
    return np.angle(samples[1:] * samples[:-1].conj()) * rate_hz / (2 * np.pi)


def spectrum(samples):
    """Frequencies in order, and the share of the power at each."""
    power = np.fft.fftshift(np.abs(np.fft.fft(samples)) ** 2)
    return np.fft.fftshift(np.fft.fftfreq(len(samples), 1 / RATE_HZ)), power / power.sum()


def width_hz(samples, share):
    frequency_hz, power = spectrum(samples)
    return np.ptp(frequency_hz[np.searchsorted(power.cumsum(), [(1 - share) / 2, (1 + share) / 2])])


def as_text(bits):
    return "".join(str(int(bit)) for bit in bits)


@pytest.mark.parametrize("index", [0.5, 0.7, 1.0, 4.0])
def test_fsk_has_its_tones_preamble_and_share_of_ones(index):
    tones_hz = discriminate(sent("fsk", 1200, index=index, preamble_bits="00101110", ones_share=0.8))[20::40]
    assert np.abs(tones_hz) == pytest.approx(600 * index, abs=3)
    assert as_text(tones_hz[:8] > 0) == "00101110"
    assert np.mean(tones_hz > 0) == pytest.approx(0.8, abs=0.03)


@pytest.mark.parametrize(("index", "share"), [(1.0, 0.5), (2.0, 0.5), (0.7, 0.0)])
def test_a_whole_index_puts_half_the_power_in_two_lines(index, share):
    frequency_hz, power = spectrum(sent("fsk", 1200, None, index=index))
    assert power[np.isclose(np.abs(frequency_hz), 600 * index)].sum() == pytest.approx(share, abs=0.02)


@pytest.mark.parametrize(
    ("modulation", "keying", "width_bauds"),
    [
        ("msk", {}, 1.20),
        ("gmsk", {"bandwidth_time": 0.5}, 1.04),
        ("gmsk", {"bandwidth_time": 0.25}, 0.86),
        ("gfsk", {"bandwidth_time": 0.25, "index": 0.5}, 0.86),
    ],
)
def test_minimum_shift_keying_has_its_known_width_and_two_lines_in_its_square(
    modulation, keying, width_bauds
):
    samples = sent(modulation, 4800, **keying)
    assert width_hz(samples, 0.99) / 4800 == pytest.approx(width_bauds, abs=0.03)
    frequency_hz, power = spectrum(samples**2)
    assert sorted(frequency_hz[power.argsort()[-2:]]) == pytest.approx([-2400, 2400])


def test_gfsk_reaches_its_deviation_only_in_runs():
    bits = "111111" + "01" * 5
    tones_hz = discriminate(sent("gfsk", 1200, index=1.5, bandwidth_time=0.3, preamble_bits=bits))[20::40]
    assert as_text(tones_hz[:16] > 0) == bits
    assert tones_hz[3] == pytest.approx(900, abs=3)
    assert np.abs(tones_hz[8:14]).max() < 0.55 * 900


def test_afsk_demodulates_to_bell_202():
    bits = "0111111001101001"
    audio_hz = discriminate(sent("afsk", preamble_bits=bits, deviation_hz=2500))
    assert audio_hz.std() * np.sqrt(2) == pytest.approx(2500, rel=0.01)
    tones = np.exp(2j * np.pi * np.outer(np.arange(40), [1200, 2200]) / RATE_HZ)
    mark, space = np.abs(audio_hz[: 16 * 40].reshape(16, 40) @ tones).T
    assert as_text(mark > space) == bits


def test_voice_keeps_to_its_band_and_deviation_and_has_pauses():
    audio_hz = discriminate(sent("voice", bursts=None, seconds=10))
    frequency_hz, power = welch(audio_hz, RATE_HZ, nperseg=2048, detrend=False)
    assert power[(frequency_hz > 200) & (frequency_hz < 3500)].sum() > 0.95 * power.sum()
    assert 2500 < np.abs(audio_hz).max() < 3010
    loudness_hz = audio_hz[: 39 * 12_000].reshape(39, -1).std(axis=1)
    assert loudness_hz.min() < 50 < 700 < loudness_hz.max()


def test_morse_has_dots_dashes_and_a_coherent_carrier():
    samples = sent("morse", 20, None, seconds=20)
    down = np.abs(samples) > np.abs(samples).max() / 2
    lengths_dots = np.diff(np.flatnonzero(np.diff(down))) * 20 / RATE_HZ
    assert set(lengths_dots[1::2].round(1)) == {1, 3}
    assert set(lengths_dots[::2].round(1)) == {1, 3, 7}
    assert abs(np.mean(samples[down] / np.abs(samples[down]))) > 0.999


@pytest.mark.parametrize(("modulation", "order"), [("bpsk", 2), ("qpsk", 4)])
def test_shaped_psk_is_band_limited_and_clean_after_its_matched_filter(modulation, order):
    samples = sent(modulation, 2400, roll_off=0.35, preamble_bits="00101110")
    assert 2400 < width_hz(samples, 0.999) < 1.35 * 2400
    bauds = np.abs(np.fft.fftfreq(len(samples), 2400 / RATE_HZ))
    matched = np.cos(np.pi / 2 * np.clip((bauds - 0.325) / 0.35, 0, 1))
    symbols = np.fft.ifft(np.fft.fft(samples) * matched)[10::20]
    symbols /= symbols[1]
    assert as_text(symbols[:8].real < 0) == "00101110"
    assert np.std(symbols[8:-8] ** order) < 0.03 * order
    assert len(set(np.rint(np.angle(symbols) * order / (2 * np.pi)) % order)) == order


def test_unbalanced_bpsk_leaves_a_carrier():
    frequency_hz, power = spectrum(sent("bpsk", 9600, ones_share=0.75))
    assert power[frequency_hz == 0] == pytest.approx(0.25, abs=0.02)


@pytest.mark.parametrize(("bandwidth_hz", "factor"), [(125e3, 7), (62.5e3, 10), (10.4e3, 8)])
def test_lora_dechirps_to_a_preamble_sync_word_down_chirps_and_payload(bandwidth_hz, factor):
    chips, keying = 1 << factor, {"bandwidth_hz": bandwidth_hz, "spreading_factor": factor, "sync_word": 0x34}
    samples = sent("lora", seconds=1, rate_hz=2 * bandwidth_hz, **keying)[::2]
    up_chirp = np.exp(1j * np.pi * (np.arange(chips) ** 2 / chips - np.arange(chips)))

    def dechirp(first_symbol, count, chirp):
        rows = samples[round(first_symbol * chips) :][: count * chips].reshape(count, chips)
        power = np.abs(np.fft.fft(rows * chirp.conj())) ** 2
        assert (power.max(axis=1) > 0.99 * power.sum(axis=1)).all()
        return power.argmax(axis=1).tolist()

    assert dechirp(0, 10, up_chirp) == [0] * 8 + [24, 32]
    assert dechirp(10, 2, up_chirp.conj()) == [0, 0]
    assert len(set(dechirp(12.25, 20, up_chirp))) > 15


@pytest.mark.parametrize("modulation", sorted(set(MODULATIONS) - {"morse"}))
def test_every_modulation_has_the_stated_power_in_exactly_the_stated_bursts(modulation):
    bursts, keying = Bursts((0.05, 0.4), 0.7, seed=3), Keying(roll_off=0.5, bandwidth_hz=20e3)
    scene = Scene(
        (ground_sender(CENTER_HZ + 900, 67.0, bursts, modulation, None, keying),), clock_error_s=0.3
    )
    power = np.abs(take(scene, 6)) ** 2
    true_utc_s = CLOSEST_UTC_S - 0.3 + np.arange(len(power)) / RATE_HZ
    on = np.zeros(len(power), bool)
    for burst in bursts.between(true_utc_s[0], true_utc_s[-1]):
        on |= (true_utc_s >= burst.start_utc_s) & (true_utc_s < burst.end_utc_s)
    assert 10 * np.log10((power[on].mean() / power[~on].mean() - 1) * RATE_HZ) == pytest.approx(67, abs=0.2)


def test_warm_ups_and_hops_are_where_the_transmitter_says():
    bursts = Bursts(1.0, 2.0, jitter=0, warm_up=WarmUp(-80, 0.2), hop_hz=5000)
    options = {"bursts": bursts, "warm_up": WarmUp(300, 5), "on_utc_s": CLOSEST_UTC_S - 2}
    transmitter = Transmitter(steady(CENTER_HZ, -100), CLEAN_DBHZ, **options)
    elapsed_s = (np.arange(10 * RATE_HZ - 1) + 0.5) / RATE_HZ
    on = (elapsed_s % 2 > 0.001) & (elapsed_s % 2 < 0.999)
    heard_hz = discriminate(take(Scene((transmitter,)), 10))[on]
    assert np.abs(heard_hz + CENTER_HZ - transmitter.centre_hz(CLOSEST_UTC_S + elapsed_s[on])).max() < 5
    smooth_hz = -100 * elapsed_s + 300 * np.exp(-(elapsed_s + 2) / 5) - 80 * np.exp(-(elapsed_s % 2) / 0.2)
    hops_hz = (heard_hz - smooth_hz[on]).reshape(5, -1)
    assert hops_hz.std(axis=1).max() < 1
    assert 2000 < np.ptp(hops_hz) < 10_000


def test_a_birdie_settles_exponentially():
    heard_hz = discriminate(take(Scene(spurs=(Spur(700, CLEAN_DBHZ, 2.0, WarmUp(-900, 3)),)), 10))
    elapsed_s = np.arange(len(heard_hz)) / RATE_HZ
    assert np.abs(heard_hz - (700 + 2 * elapsed_s - 900 * np.exp(-elapsed_s / 3))).max() < 5


def test_random_neighbours_keep_to_their_band():
    random = np.random.default_rng(0)
    senders = tuple(random_ground_sender(random, CENTER_HZ + 12e3, 3e3) for _ in range(12))
    frequency_hz, power = spectrum(take(Scene(senders, (random_birdie(random, 500),)), 30))
    assert power[frequency_hz > 3e3].sum() > 2 * power[frequency_hz < -3e3].sum()
    assert {bool(sender.bursts.hop_hz) for sender in senders} == {True, False}


def tuned_hz(scene):
    """The mean frequency in each tenth of a second."""
    return discriminate(take(scene, 10.1))[:480_000].reshape(100, -1).mean(axis=1)


@pytest.mark.parametrize("step_s", [None, 2.0])
def test_a_following_receiver_holds_the_satellite_still_or_saws_it(step_s):
    flyby, elapsed_s = Flyby(), np.arange(0.05, 10, 0.1)
    truth = flyby.skyfield_truth(offset_hz=250)
    tuning = following(flyby.elements, flyby.site, CENTER_HZ, step_s)
    tuned_s = elapsed_s // step_s * step_s if step_s else elapsed_s
    expected_hz = 250 + truth(CLOSEST_UTC_S + elapsed_s) - truth(CLOSEST_UTC_S + tuned_s)
    heard_hz = tuned_hz(Scene((Transmitter(truth, CLEAN_DBHZ),), tuning=tuning))
    assert heard_hz == pytest.approx(expected_hz, abs=1.0)


@pytest.mark.parametrize("in_software", [True, False])
def test_following_moves_the_ground_and_in_software_the_spurs_too(in_software):
    flyby = Flyby()
    shift_hz = flyby.skyfield_truth()(CLOSEST_UTC_S + np.arange(0.05, 10, 0.1)) - CENTER_HZ
    tuning = following(flyby.elements, flyby.site, CENTER_HZ, in_software=in_software)
    ground_hz = tuned_hz(Scene((ground_sender(CENTER_HZ + 900, CLEAN_DBHZ),), tuning=tuning))
    assert ground_hz == pytest.approx(900 - shift_hz, abs=0.5)
    spur_hz = tuned_hz(Scene(spurs=(Spur(900, CLEAN_DBHZ),), tuning=tuning))
    assert spur_hz == pytest.approx(900 - shift_hz * in_software, abs=0.5)


@pytest.mark.parametrize(
    "make",
    [
        lambda: Bursts(3.0, 2.0),
        lambda: Bursts(1.0, 2.0, jitter=2),
        lambda: Transmitter(steady(CENTER_HZ), modulation="auto"),
        lambda: Transmitter(steady(CENTER_HZ), warm_up=WarmUp(100, 60)),
    ],
)
def test_a_scene_that_cannot_be_is_refused(make):
    with pytest.raises(ValueError, match=r"burst|jitter|modulation|warm-up"):
        make()
