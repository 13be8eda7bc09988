"""What is read from a history that is sampled evenly from t = 0."""

import numpy as np

from mlattice.numerics.arrays import Array

TAPERED = 0.1
"""The last share of a record is faded out, so that its sudden end does not spread the spectrum."""

PADDING = 4
"""A record is transformed at so many times its length, which draws its peaks smoothly."""

FIRST_PEAK = 0.5
"""The first packet is the first peak of the envelope that has this share of the highest."""


def peak_of(times: Array, values: Array) -> tuple[float, float]:
    """The time and the size of the largest |value|."""
    sizes = np.abs(values)
    return _vertex(times, sizes, int(sizes.argmax()))


def transform(times: Array, values: Array) -> tuple[Array, Array]:
    """Frequencies ω, and ∫ u e^{−iωt} dt at each, of the record with its end faded out."""
    count = PADDING * len(times)
    omega = 2 * np.pi * np.fft.rfftfreq(count, times[1])
    return omega, times[1] * np.fft.rfft(values * _fading(times, TAPERED * times[-1]), count)


def envelope(times: Array, values: Array, omega: float) -> Array:
    """The size of the analytic signal, less any drift well below the frequency of its carrier."""
    count, period = 2 * len(times), 2 * np.pi / omega
    frequencies = 2 * np.pi * np.fft.rfftfreq(count, times[1])
    passed = -np.expm1(-((3 * frequencies / omega) ** 4))
    spectrum = 2 * passed * np.fft.rfft(values * _fading(times, period), count)
    return np.asarray(np.abs(np.fft.ifft(spectrum, count))[: len(times)])


def first_arrival(times: Array, sizes: Array, omega: float) -> float | None:
    """When an envelope first peaks. None if it has not, two periods before the record ends."""
    period = 2 * np.pi / omega
    reach = int(np.ceil(period / times[1]))
    inner = sizes[1:-1]
    tops = (inner > sizes[:-2]) & (inner >= sizes[2:]) & (inner >= FIRST_PEAK * sizes.max())
    for index in (np.flatnonzero(tops) + 1).tolist():
        # A ripple on the flank is no peak: the envelope rises past it within a period.
        if sizes[index] >= sizes[index : index + reach].max():
            return (
                _vertex(times, sizes, index)[0] if times[index] < times[-1] - 2 * period else None
            )
    return None


def _fading(times: Array, length: float) -> Array:
    """1, but for half a Hann window over the last `length` of time."""
    return np.asarray(np.sin(np.pi / 2 * np.minimum(1.0, (times[-1] - times) / length)) ** 2)


def _vertex(times: Array, sizes: Array, index: int) -> tuple[float, float]:
    """The top of the parabola through a largest sample and its neighbours."""
    if index in (0, len(times) - 1):
        return float(times[index]), float(sizes[index])
    before, middle, after = sizes[index - 1 : index + 2]
    bend = before - 2 * middle + after
    shift = (before - after) / (2 * bend) if bend < 0 else 0.0
    return float(times[index] + shift * times[1]), float(middle - (before - after) * shift / 4)
