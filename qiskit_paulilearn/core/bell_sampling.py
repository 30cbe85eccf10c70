"""Bell sampling that allows for noise."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from qiskit_paulilearn.circuits.bell import bell_circuit, bell_reference_circuit
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.core.context import Context, sample
from qiskit_paulilearn.core.safeguards.noise_probe import NOISY_SHOTS
from qiskit_paulilearn.execution.driver import Task
from qiskit_paulilearn.postprocessing.noise import credible_samples
from qiskit_paulilearn.results.promise import Assumption, Promise


class Spectrum(NamedTuple):
    """Bell samples of one box.

    Attributes:
        terms: The distinct Paulis seen, heaviest first, less those that noise can explain.
        counts: How often each came up.
        shots: All shots, believed or not.
        hidden: The probability below which noise may hide a term: 0 on an ideal backend.
    """

    terms: np.ndarray
    counts: np.ndarray
    shots: int
    hidden: float


def sample_spectra(
    boxes: Sequence[BlackBox], shots: float, context: Context
) -> Task[list[Spectrum]]:
    """Bell-sample some boxes. On a noisy backend, take a fixed number of shots and a reference."""
    circuits = [bell_circuit(box) for box in boxes]
    if not context.noisy:
        return [
            Spectrum(o.bits, o.counts, o.shots, 0.0) for o in (yield from sample(circuits, shots))
        ]
    circuits.append(bell_reference_circuit(boxes[0].num_qubits))
    *outcomes, reference = yield from sample(circuits, NOISY_SHOTS)

    def credible(_: np.random.Generator) -> list[tuple[list[int], float]]:
        pairs = zip(boxes, outcomes, strict=True)
        return [credible_samples(o, reference, b.num_queries, context.stray_rate) for b, o in pairs]

    chosen = context.decide("credible samples", credible)
    return [
        Spectrum(samples.bits[rows], samples.counts[rows], samples.shots, hidden)
        for samples, (rows, hidden) in zip(outcomes, chosen, strict=True)
    ]


def sample_spectrum(box: BlackBox, shots: float, context: Context) -> Task[Spectrum]:
    """Bell-sample one box."""
    return (yield from sample_spectra([box], shots, context))[0]


def growing_groups(num_images: int) -> Iterator[list[int]]:
    """Split images into groups of 1, 4, 16, .., so that a hopeless search can stop early.

    The images of the middle qubits come first, since they tend to be the largest.
    """
    order = np.roll(np.arange(num_images).reshape(2, -1).T.ravel(), -(num_images // 2)).tolist()
    start = 0
    while start < num_images:
        yield order[start : 4 * start + 1]
        start = 4 * start + 1


def noise_caveat(hidden: float) -> Promise:
    """Return what a promise gains when noise may have hidden a term."""
    if not hidden:
        return ()
    return (
        Assumption(
            f"has a weight below {hidden:.2g}, the noise", "No Pauli term outside the support found"
        ),
    )
