"""The SamplerV2 interface around prepared parts: pubs, seeds, registers and the job."""

import uuid
from abc import abstractmethod
from collections.abc import Iterable, Iterator
from concurrent.futures import Executor
from typing import TypeAlias

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit.primitives import (
    BasePrimitiveJob,
    BaseSamplerV2,
    BitArray,
    DataBin,
    PrimitiveResult,
    SamplerPubLike,
    SamplerPubResult,
)
from qiskit.primitives.containers.sampler_pub import SamplerPub
from qiskit.providers import JobStatus

from qiskit_paulilearn.simulation.dispatch import sample_all, thread_pools
from qiskit_paulilearn.simulation.methods import Simulation

PreparedPart: TypeAlias = tuple[Simulation, dict[int, int]]
"""A simulation, and for each classical bit that it writes, the column of its samples to take."""


class FinishedJob(BasePrimitiveJob):
    """A job whose work was done before it was returned."""

    def __init__(self, result: PrimitiveResult) -> None:
        super().__init__(str(uuid.uuid4()))
        self._result = result

    def result(self) -> PrimitiveResult:
        """Return the samples."""
        return self._result

    def status(self) -> JobStatus:
        """Return ``JobStatus.DONE``."""
        return JobStatus.DONE

    def done(self) -> bool:
        """Return True."""
        return True

    def in_final_state(self) -> bool:
        """Return True."""
        return True

    def running(self) -> bool:
        """Return False."""
        return False

    def cancelled(self) -> bool:
        """Return False."""
        return False

    def cancel(self) -> None:
        """Do nothing."""


class PlanningSampler(BaseSamplerV2):
    """A sampler that prepares a whole batch before it simulates any of it."""

    def __init__(self, default_shots: int, seed: int | None, executor: Executor | None) -> None:
        self._default_shots = default_shots
        self._executor = executor
        self.reseed(seed)

    def reseed(self, seed: int | None) -> None:
        """Start afresh from a seed. Until the next call, successive runs are independent."""
        self._entropy = np.random.SeedSequence(seed).entropy
        self._runs = 0

    @abstractmethod
    def _prepare(self, circuit: QuantumCircuit, shots: int) -> list[PreparedPart]:
        """Prepare the independent parts of a circuit. Bits that none of them writes read 0."""

    def run(self, pubs: Iterable[SamplerPubLike], *, shots: int | None = None) -> FinishedJob:
        """Sample every pub, and return when all are done.

        Args:
            pubs: Circuits, each with optional parameter values and its own number of shots.
            shots: The number of shots for pubs that give none.

        Raises:
            InvalidInputError: A circuit holds an instruction that the sampler cannot run.
            SimulationLimitError: A circuit is too large. Nothing has been simulated.
        """
        default_shots = self._default_shots if shots is None else shots
        coerced = [SamplerPub.coerce(pub, default_shots) for pub in pubs]
        with thread_pools().limit(limits=1):
            prepared = [
                [self._prepare(circuit, pub.shots) for circuit in _bound(pub)] for pub in coerced
            ]
            tasks = [
                (simulation, np.random.SeedSequence(self._entropy, spawn_key=(self._runs, *place)))
                for place, simulation in _simulations_by_place(prepared)
            ]
            self._runs += 1
            samples = iter(sample_all(tasks, self._executor))
        results = [
            _collect(pub, rows, samples) for pub, rows in zip(coerced, prepared, strict=True)
        ]
        return FinishedJob(PrimitiveResult(results, metadata={"version": 2}))


def _bound(pub: SamplerPub) -> Iterable[QuantumCircuit]:
    if pub.shape == () and pub.circuit.num_parameters == 0:
        return [pub.circuit]
    return list(pub.parameter_values.bind_all(pub.circuit).flat)


def _simulations_by_place(
    prepared: list[list[list[PreparedPart]]],
) -> Iterator[tuple[tuple[int, int, int], Simulation]]:
    """Label each simulation with its pub, its row of parameter values and its part."""
    for position, rows in enumerate(prepared):
        for row, parts in enumerate(rows):
            for index, (simulation, _) in enumerate(parts):
                yield (position, row, index), simulation


def _collect(
    pub: SamplerPub, rows: list[list[PreparedPart]], samples: Iterator[np.ndarray]
) -> SamplerPubResult:
    """Take one pub's samples from the stream, and move their bits into its registers."""
    circuit = pub.circuit
    if pub.shape == () and len(rows[0]) == 1 and _is_read_in_order(circuit, rows[0][0][1]):
        num_bytes = -(-circuit.num_clbits // 8)
        bits = BitArray(next(samples)[:, num_bytes - 1 :: -1].copy(), circuit.num_clbits)
        return _result(pub, {circuit.cregs[0].name: bits})
    sources = [
        {
            circuit.clbits[clbit]: (packed[:, column // 8], column % 8)
            for (_, columns), packed in zip(parts, samples, strict=False)
            for clbit, column in columns.items()
        }
        for parts in rows
    ]
    registers = {}
    for register in circuit.cregs:
        num_bytes = -(-register.size // 8)
        by_byte = np.zeros((len(rows), num_bytes, pub.shots), dtype=np.uint8)
        for target, source in zip(by_byte, sources, strict=True):
            for index, clbit in enumerate(register):
                if clbit in source:
                    byte, shift = source[clbit]
                    target[-1 - index // 8] |= (byte >> shift & 1) << index % 8
        array = np.ascontiguousarray(by_byte.swapaxes(1, 2))
        registers[register.name] = BitArray(
            array.reshape(*pub.shape, pub.shots, num_bytes), register.size
        )
    return _result(pub, registers)


def _is_read_in_order(circuit: QuantumCircuit, columns: dict[int, int]) -> bool:
    """Whether a part's samples are, bit for bit, the circuit's one register."""
    in_order = {clbit: clbit for clbit in range(circuit.num_clbits)}
    return columns == in_order and [list(register) for register in circuit.cregs] == [
        circuit.clbits
    ]


def _result(pub: SamplerPub, registers: dict[str, BitArray]) -> SamplerPubResult:
    metadata = {"shots": pub.shots, "circuit_metadata": pub.circuit.metadata}
    return SamplerPubResult(DataBin(**registers, shape=pub.shape), metadata)
