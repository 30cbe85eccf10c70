"""Sampling with clifft, whose cost is exponential only in the non-Clifford part of a circuit."""

from dataclasses import dataclass, field
from functools import cache
from importlib.util import find_spec
from typing import Any

import numpy as np

from qiskit_paulilearn.errors import import_extra
from qiskit_paulilearn.simulation.methods.clifft_text import MAX_GATE_WIDTH, clifft_text
from qiskit_paulilearn.simulation.ops import Part, count_primitives, widest_primitive

MAX_ACTIVE_WIDTH = 24
"""The most qubits that clifft may hold as a state vector."""

_MAX_GATES = 5_000_000
# clifft returns a byte for every bit, so long runs are drawn and packed in pieces.
_BITS_PER_DRAW = 1 << 25


@cache
def is_available() -> bool:
    """Tell whether clifft is installed."""
    return find_spec("clifft") is not None


@dataclass(frozen=True)
class ClifftSimulation:
    """Sample a compiled program."""

    text: str
    shots: int
    seconds: float
    program: Any = field(default=None, repr=False)

    def __reduce__(self) -> tuple[Any, ...]:
        # A program cannot be pickled, so a worker compiles the text again.
        return ClifftSimulation, (self.text, self.shots, self.seconds)

    def sample(self, rng: np.random.Generator) -> np.ndarray:
        """Draw the shots, as packed bits."""
        clifft = import_extra("clifft", "clifft")
        program = self.program or clifft.compile(self.text)
        per_draw = _BITS_PER_DRAW // max(program.num_measurements, 1)
        pieces = []
        for done in range(0, self.shots, per_draw):
            shots = min(per_draw, self.shots - done)
            drawn = clifft.sample(program, shots, seed=int(rng.integers(2**63)))
            pieces.append(np.packbits(drawn.measurements, axis=1, bitorder="little"))
        return np.concatenate(pieces)


def prepare_text(text: str, shots: int, budget: float) -> ClifftSimulation | None:
    """Compile a circuit in clifft's language, if its active width and time are within reach."""
    clifft = import_extra("clifft", "clifft")
    traced = clifft.trace(clifft.parse(text))
    clifft.default_hir_pass_manager().run(traced)
    widths = clifft.active_width_trace(traced)
    if widths["peak"] > MAX_ACTIVE_WIDTH:
        return None
    seconds = shots * sum(1e-8 + 1e-9 * 2**width for width in widths["widths"])
    return (
        ClifftSimulation(text, shots, seconds, clifft.lower(traced)) if seconds < budget else None
    )


def prepare(part: Part, shots: int, budget: float) -> ClifftSimulation | None:
    """Prepare to use clifft, if it is installed and the part is close enough to a Clifford."""
    if not is_available():
        return None
    num_gates, widest = count_primitives(part.ops), widest_primitive(part.ops)
    # Only compiling shows what sampling will cost, so do not compile where little can be won.
    seconds_to_find_out = 2e-3 + 3e-5 * num_gates + 1e-4 * 4**widest
    if num_gates > _MAX_GATES or widest > MAX_GATE_WIDTH or seconds_to_find_out > budget:
        return None
    text = f"{clifft_text(part.ops)}M {' '.join(map(str, part.measured))}\n"
    return prepare_text(text, shots, budget)
