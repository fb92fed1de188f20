"""A second-order Butterworth high-pass, run forwards, as matrix products over short blocks.

SciPy's `sosfilt` gives the same more slowly, and importing it costs a worker about a second.
"""

import numpy as np

_BLOCK = 32
_BLOCKS_AT_ONCE = 2048
# Far below float32's last digit.
_FORGOTTEN = 1e-12


def high_pass(samples: np.ndarray, rate_hz: float, corner_hz: float) -> np.ndarray:
    """In float32, as if the signal had always stood at its first sample."""
    # The filter is one difference, which takes out any offset exactly, and then the impulse
    # response Re(residue * pole ** n).
    analogue_pole = np.tan(np.pi * corner_hz / rate_hz) * np.exp(0.75j * np.pi)
    pole = (1 + analogue_pole) / (1 - analogue_pole)
    residue = abs(1 + pole) ** 2 / 4 * (pole - 1) / (1j * pole.imag)
    lags = np.arange(_BLOCK)
    within = np.triu((residue * pole ** np.abs(lags - lags[:, None])).real).astype(np.float32)
    to_state = _as_pairs(pole ** lags[::-1])
    from_state = _as_pairs(np.conj(residue * pole ** (lags + 1))).T

    blocks = np.zeros((-(-samples.size // _BLOCK), _BLOCK), np.float32)
    result = blocks.reshape(-1)[: samples.size]
    np.subtract(samples[1:], samples[:-1], out=result[1:], dtype=np.float32)
    states = _states_before((blocks @ to_state).view(np.complex64)[:, 0], pole**_BLOCK)
    for first in range(0, len(blocks), _BLOCKS_AT_ONCE):
        batch = slice(first, first + _BLOCKS_AT_ONCE)
        np.add(blocks[batch] @ within, states[batch] @ from_state, out=blocks[batch])
    return result


def _states_before(added: np.ndarray, decay: complex) -> np.ndarray:
    """What all earlier blocks leave to each one. Every pass looks twice as far back."""
    states = np.concatenate([[0], added[:-1]], dtype=np.complex128)
    reach = 1
    while reach < states.size and abs(decay) > _FORGOTTEN:
        states[reach:] += decay * states[:-reach]
        reach, decay = 2 * reach, decay**2
    return _as_pairs(states)


def _as_pairs(values: np.ndarray) -> np.ndarray:
    """A row of real and imaginary part for each."""
    return values.astype(np.complex64).view(np.float32).reshape(-1, 2)
