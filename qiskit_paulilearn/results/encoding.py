"""Models to and from JSON values. Every key here is part of the stored format."""

from typing import Any

import numpy as np
from qiskit.circuit import Delay, QuantumCircuit
from qiskit.circuit.library import DiagonalGate, UnitaryGate, get_standard_gate_name_mapping
from qiskit.quantum_info import Clifford, PauliList, SparsePauliOp

from qiskit_paulilearn.algebra.binary import to_paulis, to_vectors
from qiskit_paulilearn.algebra.block_operator import BlockOperator
from qiskit_paulilearn.algebra.cliffords import QuarterTurns
from qiskit_paulilearn.algebra.frame import Frame
from qiskit_paulilearn.algebra.generators import GeneratingSet
from qiskit_paulilearn.algebra.layers import Gate
from qiskit_paulilearn.results.coherent import CoherentErrorModel
from qiskit_paulilearn.results.complex_numbers import decode_complex, encode_complex
from qiskit_paulilearn.results.gate_errors.budget import Budget
from qiskit_paulilearn.results.gate_errors.encoding import decode_budget, encode_budget
from qiskit_paulilearn.results.layers import LayersModel
from qiskit_paulilearn.results.models import (
    BlockModel,
    Controllable,
    MatchgateModel,
    Model,
    NearCliffordModel,
    SparseModel,
)
from qiskit_paulilearn.results.sewn import CliffordImage, SewnModel

Json = dict[str, Any]


def encode_model(model: Model) -> Json:
    """Return a model as plain JSON values, losing no digit."""
    match model:
        case BlockModel(operator):
            return {"form": "blocks", **_encode_blocks(operator)}
        case SparseModel(terms, is_unitary):
            return {"form": "sparse", **_encode_sum(terms), "is_unitary": is_unitary}
        case CliffordImage(turns, eighths):
            paulis = to_paulis(np.vstack([turns.start, turns.axes])).to_labels()
            return {"form": "quarter turns", "paulis": paulis, "eighths": eighths}
        case NearCliffordModel(clifford, residual):
            tableau = clifford.to_labels(mode="B")
            return {"form": "near-clifford", "tableau": tableau, **_encode_blocks(residual)}
        case MatchgateModel(rotation, clifford, inverted):
            return {
                "form": "matchgate",
                "rotation": rotation.tolist(),
                "tableau": clifford.to_labels(mode="B"),
                "inverted": inverted,
            }
        case SewnModel(generators, images, inverted):
            return {
                "form": "sewn",
                "generators": generators.paulis.to_labels(),
                "images": [encode_model(image) for image in images],
                "inverted": inverted,
            }
        case LayersModel(gates, cz_counts, gate_errors):
            return {
                "form": "layers",
                "gates": [[list(qubits), encode_complex(matrix)] for qubits, matrix in gates],
                "cz_counts": list(cz_counts),
                "gate_errors": list(gate_errors),
            }
        case CoherentErrorModel(target, terms, standard_errors, kept, budget):
            return {
                "form": "coherent error",
                "target": encode_circuit(target),
                **_encode_sum(terms),
                "standard_errors": standard_errors.tolist(),
                "kept": kept.tolist(),
                "budget": encode_budget(budget),
            }
    raise TypeError(f"{type(model).__name__} has no stored form")


def decode_model(data: Json) -> Model:
    """Undo `encode_model`."""
    match data["form"]:
        case "near-clifford":
            return NearCliffordModel(_decode_clifford(data["tableau"]), _decode_blocks(data))
        case "matchgate":
            clifford = _decode_clifford(data["tableau"])
            return MatchgateModel(
                np.array(data["rotation"], dtype=float), clifford, data["inverted"]
            )
        case "sewn":
            images = tuple(map(_decode_controllable, data["images"]))
            return SewnModel(GeneratingSet(data["generators"]), images, data["inverted"])
        case "layers":
            gates = tuple(Gate(tuple(qubits), decode_complex(m)) for qubits, m in data["gates"])
            return LayersModel(gates, tuple(data["cz_counts"]), tuple(data["gate_errors"]))
        case "coherent error":
            errors, kept = np.array(data["standard_errors"]), np.array(data["kept"])
            # Versions 1 and 2 had no budget.
            budget = decode_budget(data["budget"]) if "budget" in data else Budget()
            return CoherentErrorModel(
                _decode_circuit(data["target"]), _decode_sum(data), errors, kept, budget
            )
    return _decode_controllable(data)


def _decode_controllable(data: Json) -> Controllable:
    match data["form"]:
        case "blocks":
            return BlockModel(_decode_blocks(data))
        case "sparse":
            return SparseModel(_decode_sum(data), data["is_unitary"])
        case "quarter turns":
            vectors = to_vectors(PauliList(data["paulis"]))
            return CliffordImage(QuarterTurns(vectors[0], vectors[1:]), data["eighths"])
    raise ValueError(f"unknown form {data['form']!r}")


def _encode_blocks(operator: BlockOperator) -> Json:
    frame = operator.frame
    return {
        "num_qubits": frame.num_qubits,
        "frame": [[name, *qubits] for name, qubits in frame.steps],
        "inner": frame.inner,
        "selectors": frame.selectors,
        "blocks": encode_complex(operator.blocks),
    }


def _decode_blocks(data: Json) -> BlockOperator:
    steps = tuple((name, tuple(qubits)) for name, *qubits in data["frame"])
    if not {name for name, _ in steps} <= {"h", "s", "cx"}:
        raise ValueError("a frame holds a gate other than h, s and cx")
    frame = Frame(data["num_qubits"], steps, tuple(data["inner"]), tuple(data["selectors"]))
    return BlockOperator(frame, decode_complex(data["blocks"]))


def _encode_sum(terms: SparsePauliOp) -> Json:
    return {"paulis": terms.paulis.to_labels(), "coefficients": encode_complex(terms.coeffs)}


def _decode_sum(data: Json) -> SparsePauliOp:
    return SparsePauliOp(data["paulis"], decode_complex(data["coefficients"]))


def _decode_clifford(labels: list[str]) -> Clifford:
    rows = PauliList(labels)
    return Clifford(np.column_stack([to_vectors(rows), rows.phase == 2]))


def encode_circuit(circuit: QuantumCircuit) -> Json:
    """Return a flat circuit as plain JSON values."""
    gates = []
    for instruction in circuit.data:
        qubits = [circuit.find_bit(qubit).index for qubit in instruction.qubits]
        if instruction.name in ("unitary", "diagonal"):
            parameters = encode_complex(np.squeeze(instruction.operation.params))
        elif instruction.name == "delay":
            parameters = [np.asarray(instruction.params[0]).item(), instruction.operation.unit]
        else:
            parameters = [float(parameter) for parameter in instruction.params]
        gates.append([instruction.name, qubits, parameters])
    return {"num_qubits": circuit.num_qubits, "phase": float(circuit.global_phase), "gates": gates}


def _decode_circuit(data: Json) -> QuantumCircuit:
    circuit = QuantumCircuit(data["num_qubits"], global_phase=data["phase"])
    standard = get_standard_gate_name_mapping()
    for name, qubits, parameters in data["gates"]:
        match name:
            case "barrier":
                circuit.barrier(qubits)
            case "delay":
                circuit.append(Delay(*parameters), qubits)
            case "unitary":
                circuit.append(UnitaryGate(decode_complex(parameters)), qubits)
            case "diagonal":
                circuit.append(DiagonalGate(decode_complex(parameters)), qubits)
            case _:
                circuit.append(standard[name].base_class(*parameters), qubits)
    return circuit
