"""The default sampler: exact, and free of noise."""

from collections.abc import Iterable
from concurrent.futures import Executor
from typing import Any

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.circuit.library import UnitaryGate
from qiskit.primitives import BaseSamplerV2, PrimitiveJob, StatevectorSampler
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.quantum_info import Operator

from qiskit_paulilearn.execution.query_gates import QueryGates


class IdealSampler(BaseSamplerV2):
    """Sample circuits that hold queries, exactly."""

    def __init__(
        self,
        queries: QueryGates | None = None,
        *,
        seed: int | None = None,
        executor: Executor | None = None,
    ) -> None:
        self._queries = queries
        self._seed = seed
        self._gates: dict[Any, Any] = {}

    def reseed(self, seed: int | None) -> None:
        """Set the seed of the next run."""
        self._seed = seed

    def run(self, pubs: Iterable[Any], *, shots: int | None = None) -> PrimitiveJob:
        """Sample each pub."""
        coerced = [SamplerPub.coerce(pub, shots or 1024) for pub in pubs]
        sampler = StatevectorSampler(seed=np.random.default_rng(self._seed))
        return sampler.run([(self._expand(pub.circuit), None, pub.shots) for pub in coerced])

    def _expand(self, circuit: QuantumCircuit) -> QuantumCircuit:
        expanded = circuit.copy_empty_like()
        for item in circuit.data:
            gate = item.operation
            if gate.name in ("query", "query_dg", "composite"):
                key = id(gate) if gate.name == "composite" else gate.name
                if key not in self._gates:
                    if gate.name == "composite":
                        operator = Operator(self._expand(gate.body)).power(gate.repetitions)
                    else:
                        assert self._queries is not None
                        query = self._queries.inverse if gate.adjoint else self._queries.forward
                        assert query is not None
                        operator = Operator(query.circuit)
                    self._gates[key] = gate, UnitaryGate(operator, check_input=False)
                gate = self._gates[key][1]
            expanded.append(gate, item.qubits, item.clbits, copy=False)
        return expanded
