"""Sampled profiles on any number of axes."""

import hashlib
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from nisweep.errors import InputError

POSITIONS = "xyz"


class ProfileWarning(UserWarning):
    """A profile was resampled, does not fit the domain, or may not be what it was read as."""


@dataclass(frozen=True)
class Samples:
    """Values at increasing `positions` on each axis, or on the grid itself where those are None.

    Samples compare and hash by content, so a renamed file reuses stored points and an edited
    one does not.
    """

    digest: str
    values: np.ndarray = field(compare=False, repr=False)
    positions: tuple[np.ndarray | None, ...] = field(compare=False, repr=False)
    source: str = field(compare=False)
    phase: np.ndarray | None = field(default=None, compare=False, repr=False)  # as it was given
    # An array's own labels along each axis. They change no value, but may draw a warning.
    stated: tuple[tuple[float, ...] | None, ...] = field(default=(), hash=False, repr=False)

    def without_phase(self) -> np.ndarray | None:
        """Return the values less their listed phase, or None if that leaves their modulus."""
        rest = self.values if self.phase is None else self.values * np.exp(-1j * self.phase)
        return None if np.allclose(rest, np.abs(rest), rtol=1e-9, atol=1e-300) else rest


def finite(data: Any, what: str, ranks: tuple[int, ...] = (1, 2, 3)) -> np.ndarray:
    """Return the data as a complex array, or raise InputError unless it is finite numbers."""
    try:
        array = np.array(data, dtype=complex, order="C")
    except (TypeError, ValueError):
        raise InputError(f"the {what} must be numbers") from None
    if array.ndim not in ranks or array.size == 0:
        form = "one row" if 1 in ranks else "a table"
        raise InputError(f"the {what} must be {form} of numbers, not of shape {array.shape}")
    if not np.isfinite(array).all():
        raise InputError(f"entry {np.argmin(np.isfinite(array)) + 1} of the {what} is not finite")
    return array + 0.0  # -0.0 becomes 0.0, so that equal data has one digest


def from_arrays(values: Any, *positions: Any, source: str = "array") -> Samples:
    """Return the samples of an array, with its positions on each axis in increasing order."""
    values = finite(values, "samples")
    places = {}
    for dim, (name, given) in enumerate(zip(POSITIONS, positions, strict=False)):
        if given is None:
            continue
        place = finite(given, f"positions {name}", (1,))
        if place.imag.any() or (place.size,) != values.shape[dim : dim + 1]:
            raise InputError(f"{name} must be real, with one position for each sample")
        place = place.real
        if place[0] > place[-1]:
            place, values = place[::-1], np.flip(values, dim)
        if (np.diff(place) <= 0).any():
            at = f"{name} = {place[1:][np.diff(place) <= 0][0]:g}"
            raise InputError(f"{name} must increase or decrease strictly, but does not at {at}")
        places[name] = place
    content = values.tobytes() + b"".join(k.encode() + v.tobytes() for k, v in places.items())
    # Stored keys depend on these bytes, to which a single axis adds no shape.
    content += repr(values.shape).encode() * (values.ndim - 1)
    digest = hashlib.sha256(content).hexdigest()
    return Samples(digest, values, tuple(map(places.get, POSITIONS[: values.ndim])), source)


def with_phase(samples: Samples, phase: Samples) -> Samples:
    """Return samples that keep their unwrapped phase, which the values give only modulo 2 pi."""
    samples = replace(samples, phase=phase.values.real)
    content = samples.digest + phase.digest + "signed" * (samples.without_phase() is not None)
    return replace(samples, digest=hashlib.sha256(content.encode()).hexdigest())
