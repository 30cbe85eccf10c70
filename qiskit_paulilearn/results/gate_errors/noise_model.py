"""An Aer noise model of a budget."""

from itertools import permutations

import numpy as np
from qiskit.circuit.library import RVGate
from qiskit.quantum_info import Kraus, Operator, SuperOp
from qiskit_aer.noise import NoiseModel, ReadoutError, coherent_unitary_error, kraus_error

from qiskit_paulilearn.algebra.matrices import reorder_qubits
from qiskit_paulilearn.errors import InputWarning, warn
from qiskit_paulilearn.results.gate_errors.budget import (
    SEVERAL_GATES,
    Budget,
    GateErrors,
    QubitErrors,
)

_CLEAR_TILT = 3


def noise_model_of(budget: Budget) -> NoiseModel:
    """Attach each gate's error to its name or label, and each qubit's to its measurement."""

    def physical(qubits: tuple[int, ...]) -> list[int]:
        return [budget.physical_qubits[q] if budget.physical_qubits else q for q in qubits]

    pulses = [pulse for qubit in budget.qubit_errors for pulse in (qubit.sx, qubit.x) if pulse]
    model, left_out = NoiseModel(basis_gates=["rz", "sx", "x"]), []
    attached: dict[tuple[str, tuple[int, ...]], GateErrors] = {}
    for gate in (*budget.gates, *pulses):
        key = gate.name if gate.name == "delay" else gate.label or gate.name, gate.qubits
        if gate.name == SEVERAL_GATES or attached.setdefault(key, gate).params != gate.params:
            left_out.append(gate.title)
    for (name, qubits), gate in attached.items():
        after = SuperOp(Operator(gate.target).adjoint()).compose(gate.channel)
        error = kraus_error(Kraus(after).data)
        for order in permutations(range(len(qubits))):
            listed = tuple(qubits[place] for place in order)
            is_own = listed == qubits
            if is_own or ((name, listed) not in attached and _is_symmetric(gate, order)):
                reordered = error if is_own else _reordered(after, order)
                model.add_quantum_error(reordered, name, physical(listed), warnings=False)
    for qubit in budget.qubit_errors:
        _add_spam(model, qubit, physical((qubit.qubit,)))
    if left_out:
        warn(
            f"The noise model leaves out {'; '.join(left_out)}. Aer attaches one error to each "
            "name of an instruction. Apply such a gate's `channel` in the circuit instead.",
            InputWarning,
        )
    return model


def _add_spam(model: NoiseModel, errors: QubitErrors, qubits: list[int]) -> None:
    rise, fall = errors.reads_1_for_0.value, errors.reads_0_for_1.value
    model.add_readout_error(ReadoutError([[1 - rise, rise], [fall, 1 - fall]]), qubits)
    for name, (x, y) in (("reset", errors.preparation_tilt), ("measure", errors.measurement_tilt)):
        # A tilt that chance could give would add error to the model, and slow Aer down.
        if max(abs(angle.value) - _CLEAR_TILT * angle.standard_error for angle in (x, y)) > 0:
            turn = RVGate(x.value, y.value, 0).to_matrix()
            model.add_quantum_error(coherent_unitary_error(turn), name, qubits, warnings=False)


def _is_symmetric(gate: GateErrors, order: tuple[int, ...]) -> bool:
    """A cz is one gate of the device, in whichever order a circuit names its qubits."""
    return np.allclose(reorder_qubits(gate.target, order), gate.target)


def _reordered(channel: SuperOp, order: tuple[int, ...]) -> object:
    return kraus_error([reorder_qubits(operator, order) for operator in Kraus(channel).data])
