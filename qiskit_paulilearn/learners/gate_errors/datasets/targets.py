"""The ideal unitaries of a data set's gates: pyGSTi's standard ones, and the caller's."""

import re
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from qiskit.circuit import Operation as QiskitOperation
from qiskit.circuit import QuantumCircuit
from qiskit.circuit.library import CPhaseGate, UGate, get_standard_gate_name_mapping
from qiskit.exceptions import QiskitError
from qiskit.quantum_info import Clifford, Operator, Pauli
from scipy.linalg import expm

from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.inputs.definitions import Definitions, circuit_of
from qiskit_paulilearn.inputs.matrices import unitary_gate
from qiskit_paulilearn.learners.gate_errors.datasets.limits import check_gate_width
from qiskit_paulilearn.learners.gate_errors.datasets.records import NOT_FAULTY, GateKey

PYGSTI_FAMILIES = {("Gczr", 1): CPhaseGate, ("Gu3", 3): UGate}
"""pyGSTi's faulty gates with angles, by name and number of angles."""

_QISKIT_NAMES = {
    "Gi": "id",
    "Gh": "h",
    "Gp": "s",
    "Gpdag": "sdg",
    "Gt": "t",
    "Gtdag": "tdg",
    "Gcphase": "cz",
    "Gcnot": "cx",
    "Gswap": "swap",
    "Giswap": "iswap",
}
_ANGLES = {"pi2": np.pi / 2, "mpi2": -np.pi / 2, "pi": np.pi, "pi4": np.pi / 4, "": np.pi / 2}
# Where Gc0 to Gc23 take X, and then Z.
_CLIFFORD_IMAGES = (
    "+X+Z +Y+X +Z+Y +X-Z +Y-X +Z-Y -X-Z -Y-X -Z-Y -X+Z -Y+X -Z+Y "
    "+Z+X +X+Y +Y+Z +Z-X +X-Y +Y-Z -Z-X -X-Y -Y-Z -Z+X -X+Y -Y+Z"
)
_IDLES = ("[]", "Gi", "Gidle")
_TWO_PULSES = re.compile(r"G([ixyz])([ixyz])(pi2)?")


class GivenTargets:
    """The caller's ``targets=``: for each name, a unitary or a function from angles to one."""

    def __init__(self, targets: Mapping[str, Any] | None) -> None:
        self._targets = {} if targets is None else targets
        self._angles: dict[str, tuple[float, ...]] = {}
        if not isinstance(self._targets, Mapping):
            raise InvalidInputError(
                f"targets is a {type(targets).__name__}. Pass a dictionary from gate names to "
                "gates or matrices."
            )
        if fixed := [name for name in NOT_FAULTY if name in self._targets]:
            raise InvalidInputError(f"targets names '{fixed[0]}', whose action is fixed. Drop it.")

    def __contains__(self, name: str) -> bool:
        return name in self._targets

    def unitary(self, key: GateKey) -> np.ndarray:
        """Return the target that was given for a gate, having checked that it fits."""
        name, params, num_qubits = key
        target, subject = self._targets[name], f"The target of '{name}'"
        if callable(target):
            try:
                target = target(*params)
            except TypeError as error:
                raise InvalidInputError(
                    f"{subject} cannot be called with the angles {list(params)}: {error}."
                ) from error
        elif self._angles.setdefault(name, params) != params:
            raise InvalidInputError(
                f"{subject} is one unitary, and the gate has several angles. Pass a function "
                "from the angles to the unitary."
            )
        if isinstance(target, QuantumCircuit | QiskitOperation | Operator):
            target = unitary_of(target, name)
        matrix = unitary_gate(target, subject).to_matrix()
        check_fits(name, matrix, num_qubits)
        return matrix


def unitary_of(gate: Any, name: str) -> np.ndarray:
    """Return the matrix of a Qiskit gate, circuit or operator."""
    check_gate_width(name, gate.num_qubits or 0)
    if not isinstance(gate, Operator):
        Definitions().check_size(gate if isinstance(gate, QuantumCircuit) else circuit_of(gate))
    try:
        return np.asarray(Operator(gate).data)
    except (QiskitError, TypeError) as error:
        raise InvalidInputError(
            f"The gate '{name}' has no unitary ({error}). If it is opaque, say what it should do "
            f"with targets={{'{name}': gate or matrix}}."
        ) from error


def check_fits(name: str, matrix: np.ndarray, num_qubits: int) -> None:
    """Refuse a gate that is used on more or fewer qubits than its target has."""
    if len(matrix) != 1 << num_qubits:
        raise InvalidInputError(
            f"The gate '{name}' is used on {num_qubits} qubit(s), and its target acts on "
            f"{len(matrix).bit_length() - 1}. Name the gate's qubits, or correct its target."
        )


def is_same_gate(first: np.ndarray, second: np.ndarray) -> bool:
    """Whether two unitaries differ by no more than a phase and rounding."""
    if first.shape != second.shape:
        return False
    return bool(np.abs(first * np.vdot(first, second) / len(first) - second).max() < 1e-9)


def pygsti_unitary(key: GateKey, *, names_its_qubits: bool) -> np.ndarray | None:
    """Return what a name means in pyGSTi, if anything.

    ``Gxx:0:1`` is an entangling gate. A bare ``Gxx``, like ``Gix`` and ``Gxxpi2:0:1``, is a quarter
    turn of each qubit about the axis of its letter.
    """
    name, params, num_qubits = key
    if params:
        family = PYGSTI_FAMILIES.get((name, len(params)))
        return None if family is None else family(*params).to_matrix()
    if name in _IDLES or name == "G" + "i" * num_qubits:
        return np.eye(1 << num_qubits, dtype=complex)
    if (pulses := _TWO_PULSES.fullmatch(name)) and not (
        names_its_qubits and name in pygsti_gates()
    ):
        return np.kron(_rotation(pulses[2].upper()), _rotation(pulses[1].upper()))
    return pygsti_gates().get(name)


@cache
def pygsti_gates() -> dict[str, np.ndarray]:
    """Return pyGSTi's standard gates without angles. Of two for one unitary, the first is usual."""
    gates = {
        f"G{axis}{suffix}": _rotation(axis.upper(), angle)
        for suffix, angle in _ANGLES.items()
        for axis in "xyz"
    }
    standard = get_standard_gate_name_mapping()
    gates |= {name: standard[ours].to_matrix() for name, ours in _QISKIT_NAMES.items()}
    gates["Gn"] = _rotation("Y", -2 * np.pi / 3).T @ _rotation("Z") @ _rotation("Y", -2 * np.pi / 3)
    gates |= {"Gxx": _rotation("XX"), "Gzz": _rotation("ZZ"), "Gcres": _rotation("ZX")}
    gates["Gsqrtiswap"] = _rotation("XX", -np.pi / 4) @ _rotation("YY", -np.pi / 4)
    # pyGSTi took Qiskit's matrix for the ECR, but orders qubits the other way round.
    gates["Gecres"] = gates["Gecr"] = Operator(standard["ecr"]).reverse_qargs().data
    for index, images in enumerate(_CLIFFORD_IMAGES.split()):
        tableau = {"destabilizer": [images[:2]], "stabilizer": [images[2:]]}
        gates[f"Gc{index}"] = Clifford.from_dict(tableau).to_matrix()
    return gates


def _rotation(pauli: str, angle: float = np.pi / 2) -> np.ndarray:
    return np.asarray(expm(-0.5j * angle * Pauli(pauli).to_matrix()))
