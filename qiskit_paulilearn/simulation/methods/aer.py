"""Drawing packed shots from Aer."""

import numpy as np
from qiskit.circuit import QuantumCircuit
from qiskit_aer import AerSimulator

from qiskit_paulilearn.errors import JobError


def sample_with_aer(
    circuit: QuantumCircuit, method: str, shots: int, rng: np.random.Generator
) -> np.ndarray:
    """Run a measured circuit by one of Aer's methods, and return a row of bytes for each shot."""
    # One thread: in a forked worker, OpenMP would wait forever for the parent's threads.
    # No memory check: Aer's estimate grows with every gate, and `prepare` has bounded the size.
    simulator = AerSimulator(method=method, max_parallel_threads=1, max_memory_mb=-1)
    result = simulator.run(circuit, shots=shots, seed_simulator=int(rng.integers(2**62))).result()
    if not result.success:
        raise JobError(f"Aer's {method} simulation failed: {result.status}")
    counts = result.data(0)["counts"]
    num_bytes = -(-circuit.num_clbits // 8)
    distinct = b"".join(int(key, 16).to_bytes(num_bytes, "little") for key in counts)
    rows = np.frombuffer(distinct, np.uint8).reshape(len(counts), num_bytes)
    # Unshuffled, the shots of two parts would be correlated through their order.
    return rows[rng.permutation(np.repeat(np.arange(len(rows)), list(counts.values())))]
