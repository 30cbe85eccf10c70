"""An Aer noise model of a budget."""

from itertools import permutations

import numpy as np
from qiskit.quantum_info import Kraus, Operator, SuperOp
from qiskit_aer.noise import NoiseModel, ReadoutError, kraus_error

from qiskit_paulilearn.algebra.matrices import reorder_qubits
from qiskit_paulilearn.errors import InputWarning, warn
from qiskit_paulilearn.results.gate_errors.budget import SEVERAL_GATES, Budget, GateErrors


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
        # Aer has no error of preparation. In the readout, it has about the same effect.
        flip, rise, fall = (
            figure.value for figure in (qubit.preparation, qubit.reads_1_for_0, qubit.reads_0_for_1)
        )
        table = np.array([[1 - flip, flip], [flip, 1 - flip]]) @ [
            [1 - rise, rise],
            [fall, 1 - fall],
        ]
        model.add_readout_error(ReadoutError(table), physical((qubit.qubit,)))
    if left_out:
        warn(
            f"The noise model leaves out {'; '.join(left_out)}. Aer attaches one error to each "
            "name of an instruction. Apply such a gate's `channel` in the circuit instead.",
            InputWarning,
        )
    return model


def _is_symmetric(gate: GateErrors, order: tuple[int, ...]) -> bool:
    """A cz is one gate of the device, in whichever order a circuit names its qubits."""
    return np.allclose(reorder_qubits(gate.target, order), gate.target)


def _reordered(channel: SuperOp, order: tuple[int, ...]) -> object:
    return kraus_error([reorder_qubits(operator, order) for operator in Kraus(channel).data])
