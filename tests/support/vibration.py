"""Simulated vibration with known modes, made with SciPy's filters and none of the code under test."""

import numpy as np
from scipy import signal

FIRST, SECOND = np.array([0.15, 0.65, 1.0]), np.array([0.7, 1.0, -0.25])


def mode(rng, frequency_hz, damping_ratio, rate_hz=25.0, seconds=600):
    """A steady-state response to white noise, with unit variance on average."""
    omega = 2 * np.pi * frequency_hz
    root = np.exp(omega * (-damping_ratio + 1j * np.sqrt(1 - damping_ratio**2)) / rate_hz)
    noise = rng.normal(size=(int(seconds * rate_hz), 2)) @ [1, 1j]
    noise[1:] *= np.sqrt(1 - abs(root) ** 2)
    return signal.lfilter([1], [1, -root], noise).real


def slow(rng, size, rate_hz, period_s=60):
    """Smooth noise of unit variance."""
    bins = np.fft.rfft(rng.normal(size=size)) / (1 + (np.fft.rfftfreq(size, 1 / rate_hz) * period_s) ** 4)
    bins[0] = 0
    values = np.fft.irfft(bins, size)
    return values / values.std()


def rotor_angle(rng, frequency_hz, wander=0.0, rate_hz=25.0, seconds=600):
    """The phase of a tone whose frequency wanders by the fraction `wander`."""
    speed = frequency_hz * (1 + wander * slow(rng, int(seconds * rate_hz), rate_hz))
    return 2 * np.pi * (np.cumsum(speed) / rate_hz + rng.random())


def tower(rng, yaw_deg=30.0, rpm=12.1, wander=0.005, first=(0.2461, 0.2448), second=(1.41, 1.351)):
    """Ten minutes at 25 Hz from three levels, north then east. Each pair is fore-aft, side-side."""
    yaw = np.radians(yaw_deg)
    fore, side = np.array([np.cos(yaw), np.sin(yaw)]), np.array([-np.sin(yaw), np.cos(yaw)])
    parts = [
        (fore, FIRST, 0.05 * mode(rng, first[0], 0.06 if rpm else 0.012)),
        (side, FIRST, 0.04 * mode(rng, first[1], 0.012)),
        (fore, SECOND, 0.015 * mode(rng, second[0], 0.02)),
        (side, SECOND, 0.012 * mode(rng, second[1], 0.012)),
        (fore + 0.3 * side, FIRST + 0.1, 0.012 * mode(rng, rng.uniform(0.11, 0.17), 0.12)),  # waves
    ]
    if rpm:
        angle, gusts = rotor_angle(rng, rpm / 60, wander), 1 + 0.15 * slow(rng, 15000, 25, 30)
        parts += [
            (side, FIRST, 0.01 * np.sin(angle)),
            (fore, FIRST + 0.3 * SECOND, 0.03 * gusts * np.sin(3 * angle)),
            (fore + 0.5 * side, SECOND, 0.01 * gusts * np.sin(6 * angle + 1)),
            (fore, SECOND, 0.004 * gusts * np.sin(9 * angle + 2)),
        ]
    values = sum(np.outer(np.kron(axis, shape), motion) for axis, shape, motion in parts)
    return values + 0.002 * rng.normal(size=values.shape)
