"""The Clifford that makes a group of Paulis block-diagonal, in the paper's order of qubits."""

from collections.abc import Iterable

from qiskit.circuit.library import PermutationGate
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, Pauli, PauliList

from qiskit_paulilearn.algebra.binary import Subspace, to_vectors
from qiskit_paulilearn.algebra.frame import Frame
from qiskit_paulilearn.errors import InvalidInputError


def clifford_reduction(paulis: PauliList | Iterable[Pauli | str]) -> tuple[Clifford, int, int]:
    """Find a Clifford C that moves the group of some Paulis onto the first qubits (Section 5).

    Args:
        paulis: Any that generate the group, such as Bell samples.

    Returns:
        (C, a, b). Each C·P·C† has X only on qubits 0..a-1 and Z only on 0..a+b-1, and the group's
        dimension is 2a + b. So a unitary with these terms becomes 2^b blocks on a qubits.

    Examples:
        >>> clifford, a, b = clifford_reduction(["XXI", "IZZ", "XYZ"])
        >>> a, b, PauliList(["XXI", "IZZ"]).evolve(clifford, frame="s").to_labels()
        (1, 0, ['IIX', 'IIZ'])
    """
    try:
        if isinstance(paulis, Iterable) and not isinstance(paulis, PauliList | str):
            paulis = list(paulis)
        members = PauliList(paulis)
    except (QiskitError, TypeError, ValueError) as error:
        raise InvalidInputError(
            f"paulis is not a list of Paulis of one width ({error}). Pass a PauliList, or labels "
            "such as ['XZ', 'IZ']."
        ) from error
    frame = Frame.of(Subspace.spanned_by(to_vectors(members)))
    order = [*frame.core, *(q for q in range(frame.num_qubits) if q not in frame.core)]
    clifford = Clifford(frame.circuit).compose(Clifford.from_permutation(PermutationGate(order)))
    return clifford, len(frame.inner), len(frame.selectors)
