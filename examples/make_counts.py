"""Write one_qubit_counts.txt: a small simulated experiment in pyGSTi's text format."""

from itertools import product
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

SHOTS = 1000
HEADER = """\
# Simulated by make_counts.py, not measured. Gxpi2 turns 0.02 rad too far, and Gypi2 0.01 rad too
# little. Noise adds an infidelity of 0.001 to each. The qubit is misread in 2% of the shots.
## Columns = 0 count, 1 count
"""
# Each gate turns the Bloch vector and shrinks it, which is depolarising noise.
SHRINK, CONTRAST = 1 - 0.001 * 4 / 3, 1 - 2 * 0.02
GATES = {
    "x": SHRINK * Rotation.from_euler("x", np.pi / 2 + 0.02).as_matrix(),
    "y": SHRINK * Rotation.from_euler("y", np.pi / 2 - 0.01).as_matrix(),
}
FIDUCIALS, GERMS, POWERS = ("", "x", "y"), ("x", "y", "xy"), (1, 6, 32)


def spelled(gates: str) -> str:
    """Return pyGSTi's names for a string of x and y."""
    return "".join(f"G{gate}pi2:0" for gate in gates)


def main() -> None:
    """Sample each repeated germ between each pair of fiducials."""
    rng, lines = np.random.default_rng(1), []
    for (power, germ), before, after in product(
        [(0, ""), *product(POWERS, GERMS)], FIDUCIALS, FIDUCIALS
    ):
        bloch = np.array([0.0, 0.0, 1.0])
        for gate in before + germ * power + after:
            bloch = GATES[gate] @ bloch
        zeros = rng.binomial(SHOTS, (1 + CONTRAST * bloch[2]) / 2)
        middle = f"({spelled(germ)})^{power}" if power > 1 else spelled(germ)
        circuit = spelled(before) + middle + spelled(after) or "{}"
        lines.append(f"{circuit + '@(0)':<40}{zeros:>5}{SHOTS - zeros:>5}\n")
    path = Path(__file__).with_name("one_qubit_counts.txt")
    path.write_text(HEADER + "".join(lines), encoding="utf-8")


if __name__ == "__main__":
    main()
