"""Reading the Paulis that Bell sampling drew."""

import numpy as np
from qiskit.primitives import BitArray
from qiskit.quantum_info import PauliList

from qiskit_paulilearn.algebra.binary import to_paulis
from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.postprocessing.outcomes import Outcomes


def bell_samples_to_paulis(samples: BitArray) -> PauliList:
    """Return the Pauli of each shot of `bell_sampling_circuit`, in order.

    Args:
        samples: The circuit's 2n bits, such as ``job.result()[0].data.c``.

    Examples:
        >>> bell_samples_to_paulis(BitArray.from_samples(["0001", "1110"]))
        PauliList(['IX', 'YZ'])
    """
    if not isinstance(samples, BitArray):
        raise InvalidInputError(
            f"samples is a {type(samples).__name__}. Pass the BitArray of one circuit, such as "
            "job.result()[0].data.c."
        )
    if samples.num_bits % 2 or not samples.num_bits or samples.size != 1:
        raise InvalidInputError(
            f"samples has {samples.num_bits} bits and shape {samples.shape}. Pass all 2n bits of "
            "one run of bell_sampling_circuit."
        )
    rows = samples.array.reshape(-1, samples.array.shape[-1])
    return to_paulis(Outcomes(rows, np.ones(len(rows), dtype=int), samples.num_bits).bits)
