"""Complex arrays to and from JSON values. This is part of every stored format."""

from typing import Any

import numpy as np


def encode_complex(values: Any) -> list[Any]:
    """Return complex numbers as pairs of a real and an imaginary part."""
    return list(np.stack([np.real(values), np.imag(values)], axis=-1).tolist())


def decode_complex(pairs: list[Any]) -> np.ndarray:
    """Undo `encode_complex`."""
    return np.array(pairs, dtype=float).view(complex)[..., 0]
