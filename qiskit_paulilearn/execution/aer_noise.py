"""The noise of the qubits in use. Building or converting that of a whole device takes seconds."""

import warnings
from collections.abc import Set
from types import SimpleNamespace
from typing import Any

from qiskit.providers import BackendV2
from qiskit.transpiler import Target
from qiskit_aer.noise import NoiseModel

CLIFFORD_NAMES = frozenset(
    {"id", "x", "y", "z", "h", "s", "sdg", "sx", "sxdg", "cx", "cy", "cz", "swap", "ecr"}
    | {"pauli", "reset", "measure", "barrier"}
)


class ConvertedNoise(NoiseModel):
    """A model's errors in the form that Aer's engine reads, which it would make anew in each call.

    The relaxation during delays is not among them.
    """

    def __init__(self, errors: list[dict[str, Any]]) -> None:
        super().__init__()
        self._errors = errors

    def to_dict(self, serializable: bool = False) -> dict[str, Any]:
        """Return the errors, which are always serializable."""
        return {"errors": self._errors}

    def on(self, qubits: Set[int]) -> "ConvertedNoise":
        """Drop the errors of other qubits."""
        return ConvertedNoise(
            [error for error in self._errors if qubits >= set(error.get("gate_qubits", [()])[0])]
        )

    def is_clifford(self) -> bool:
        """Whether the stabilizer method can follow every error."""
        return all(
            instruction["name"] in CLIFFORD_NAMES
            for error in self._errors
            for branch in error.get("instructions", ())
            for instruction in branch
        )


def device_noise(backend: BackendV2, qubits: Set[int]) -> NoiseModel:
    """Build the part of a fake device's noise model that concerns some qubits."""
    whole = backend.target
    part = Target(num_qubits=whole.num_qubits, dt=whole.dt, qubit_properties=whole.qubit_properties)
    for name, places in whole.items():
        if kept := {at: entry for at, entry in places.items() if at and qubits >= set(at)}:
            part.add_instruction(whole.operation_from_name(name), kept, name=name)
    view = SimpleNamespace(version=2, target=part, dt=whole.dt, operation_names=list(part))
    with warnings.catch_warnings():
        # A fake device may be meant to have no noise.
        warnings.filterwarnings("ignore", ".*has no QubitProperties")
        return NoiseModel.from_backend(view)
