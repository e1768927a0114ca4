import numpy as np
import pytest
from fatigue_cases import sway

from mudline.pipeline.fatigue.packing import Packer
from mudline.pipeline.fatigue.rainflow import close_cycles
from mudline.pipeline.fatigue.unpacking import unpack

SAMPLES = 15_000
NOISE = np.random.default_rng(3).normal(size=SAMPLES)
SWAY = sway(0, SAMPLES, rate_hz=25)
SIGNALS = {
    "constant amplitude": 26.3 * np.sin(np.arange(SAMPLES) * 2 * np.pi / 100),
    "small constant amplitude": 0.3 * np.sin(np.arange(SAMPLES) * 0.0613),
    "sway and noise": 8 * SWAY + 0.2 * NOISE,
    "calm": 0.3 * SWAY + 0.1 * NOISE,
    "noise alone": 0.05 * NOISE,
    "strong white noise": 20 * NOISE,
    "coarse converter": np.rint(5 * SWAY + NOISE) * 0.7,
    "a spike among noise": np.where(np.arange(SAMPLES) % 5000 == 99, 3.0, 0.1 * NOISE),
}


def stored(values, with_means):
    packed, mean_mpa, residue = Packer(values.size).pack(values, with_means)
    ranges, counts, means, _ = unpack(np.frombuffer(packed, np.uint8), np.array([0]), np.array([len(packed)]))
    return ranges, counts, means + mean_mpa, residue


def exact(values):
    starts, ends, residue = close_cycles(values)
    return abs(starts - ends), (starts + ends) / 2, residue


@pytest.mark.parametrize("with_means", [False, True])
@pytest.mark.parametrize("name", SIGNALS)
def test_any_slope_and_knee_keep_the_damage(name, with_means):
    ranges, counts, _, residue = stored(SIGNALS[name], with_means)
    true, _, true_residue = exact(SIGNALS[name])
    assert counts.sum() == true.size
    assert np.array_equal(residue, true_residue)
    for slope in (3, 3.5, 4, 5, 8, 14, 22):
        assert counts @ ranges**slope == pytest.approx((true**slope).sum(), rel=1e-3, abs=0)
    for knee in np.geomspace(true.max() / 20, true.max(), 60):
        ours, theirs = (np.minimum((r / knee) ** 3, (r / knee) ** 5) for r in (ranges, true))
        assert counts @ ours == pytest.approx(theirs.sum(), rel=5e-4)


@pytest.mark.parametrize("slope", [3, 5])
@pytest.mark.parametrize("name", ["sway and noise", "calm", "strong white noise", "coarse converter"])
def test_a_cut_off_between_any_two_cycles_keeps_the_damage(name, slope):
    ranges, counts, _, _ = stored(SIGNALS[name], with_means=False)
    true = np.sort(exact(SIGNALS[name])[0])[::-1]
    apart = (true[1:] >= 1) & (true[:-1] / true[1:] > 1 + 4e-6)
    cut_offs = np.sqrt(true[:-1] * true[1:])[apart]
    ours = np.cumsum(counts * ranges**slope)[np.searchsorted(-ranges, -cut_offs) - 1]
    assert cut_offs.size > 10
    assert ours == pytest.approx(np.cumsum(true**slope)[:-1][apart], rel=1e-3)


def test_a_gauge_keeps_the_mean_of_each_large_cycle():
    values = SIGNALS["sway and noise"] + np.linspace(-80, 20, SAMPLES)
    _, _, means, _ = stored(values, with_means=True)
    true, true_means, _ = exact(values)
    assert means[:50] == pytest.approx(true_means[np.argsort(-true)[:50]], abs=1 / 32)


def test_stored_bytes_keep_their_meaning():
    # 18 bits, no means; 3 cycles at exp(2): a drop of 126 << 18; then one at exp(2 - 1 / 2 ** 18).
    packed = np.array([36, 0x81, 0x80, 0xC0, 0x1F, 3, 2], dtype=np.uint8)
    ranges, counts, _, _ = unpack(packed, np.array([0]), np.array([packed.size]))
    assert np.log(ranges) == pytest.approx([2, 2 - 2**-18], abs=1e-12)
    assert counts.tolist() == [3, 1]


@pytest.mark.parametrize("values", [[4.0], [4.0, 4.0, 4.0], [0, 3e38, -3e38, 3e38, 0, 1, 0, 1, 0.0]])
def test_degenerate_signals(values):
    ranges, counts, _, residue = stored(np.array(values), with_means=True)
    true, _, true_residue = exact(np.array(values))
    assert counts.sum() == true.size
    assert np.isfinite(ranges).all()
    assert np.array_equal(residue, true_residue)
