"""The likelihood fit of a block-diagonal unitary, and the distribution of its error."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from qiskit_paulilearn.algebra.matrices import dagger, evolution, spectral_width
from qiskit_paulilearn.algebra.settings import Settings
from qiskit_paulilearn.postprocessing.bounds import norm_upper_bound
from qiskit_paulilearn.postprocessing.measurement import Measurement

LINEAR_LIMIT = 0.8
"""The largest error for which the draws of a fit, which are linear in the data, are trusted."""

_MAX_STEPS = 25
_SUSPECT_SIGMAS, _CERTAIN_SIGMAS = 3.5, 5.5
_MAX_EXPLICIT_PARAMETERS = 256

# A fit ends when its step is this share of the sampling error, and the visibility is this steady.
_STEP_TOLERANCE, _VISIBILITY_TOLERANCE = 0.1, 0.01
_MIN_VISIBILITY = 0.01
_SOLVER_STEPS, _SOLVER_TOLERANCE = 100, 1e-4

# The largest misfit of a unitary that fits, checked by the benchmark `calibration`.
_STEADY_MISFIT, _MISFIT_SIGMAS = 1.05, 7


@dataclass(frozen=True, eq=False)
class BlockFit:
    """A fitted unitary W, under the model: visibility·(W's outcomes) + the rest uniform.

    Attributes:
        blocks: W.
        errors: Draws of the H with truth = W·exp(-iH), from the Fisher information.
        visibility: 1 for a process that is taken to be unitary.
        infidelity: An upper estimate of the process infidelity to the nearest unitary, or 0 if
            no noise was expected or seen.
        misfit: χ² over its expected value: near 1, or below, when the model fits.
        is_suspect: Whether the data hint at noise that more shots would confirm or rule out.
    """

    blocks: np.ndarray
    errors: np.ndarray
    visibility: float
    infidelity: float
    misfit: float
    is_suspect: bool = False

    def error_bound(self, delta: float) -> float:
        """Return the diamond error that sampling exceeds with probability δ."""
        return norm_upper_bound(spectral_width(self.errors), delta)


def fit_blocks(
    settings: Settings,
    frequencies: np.ndarray,
    shots: np.ndarray,
    start: np.ndarray,
    rng: np.random.Generator,
    *,
    noisy: bool,
    marginal: bool = False,
) -> BlockFit:
    """Climb the likelihood from a rough estimate, by Fisher scoring.

    Args:
        settings: The S settings.
        frequencies: The (S, d) outcome frequencies, corrected for readout.
        shots: The shots behind each row.
        start: Blocks within about 1 of the truth in diamond distance.
        rng: Draws the simulated errors.
        noisy: Whether to expect noise. Data that no unitary fits are treated as noisy regardless.
        marginal: Whether other qubits were ignored. Their influence is fitted like noise, but is
            reported as infidelity only where it is significant.
    """
    measurement, mixed = Measurement(settings), noisy or marginal
    # Without a floor under the variances, noise on a nearly forbidden outcome would steer the fit.
    floor = 0.5 / shots[:, None] + (0.5 / frequencies.shape[1] if mixed else 0)
    model = _Model(measurement, start, shots, floor, visibility=1.0)
    for _ in range(_MAX_STEPS):
        step = model.solve(model.residuals(frequencies)[..., None])[0]
        size = float(spectral_width(step))
        blocks = model.blocks @ evolution(step * min(1, 0.5 / max(size, 1e-12)))
        visibility = model.fit_visibility(frequencies)[0] if mixed else 1.0
        converged = abs(visibility - model.visibility) < _VISIBILITY_TOLERANCE
        model = _Model(measurement, blocks, shots, floor, visibility)
        if converged and size < _STEP_TOLERANCE * np.sqrt(start.size / shots.sum()):
            break
    misfit, tolerance = model.misfit(frequencies)
    scale = np.sqrt(max(misfit, 1) if mixed else 1)
    visibility, spread = model.fit_visibility(frequencies)
    fading = (1 - visibility) / (spread * scale)
    has_faded = fading > _CERTAIN_SIGMAS
    if not mixed and (has_faded or misfit > tolerance):
        return fit_blocks(settings, frequencies, shots, model.blocks, rng, noisy=True)
    infidelity = (1 - visibility + 2 * spread * scale) * (1 - 1 / start.size) * (noisy or has_faded)
    errors = scale * model.draw_errors(rng)
    is_suspect = not mixed and fading > _SUSPECT_SIGMAS
    return BlockFit(
        model.blocks, errors, model.visibility, min(1.0, infidelity), misfit, is_suspect
    )


class _Model:
    """Outcome probabilities at W, and their derivative J in units of their standard deviation.

    A parameter vector is a real array R of the blocks' shape, for H = sym(R) + i·antisym(R).
    """

    def __init__(
        self,
        measurement: Measurement,
        blocks: np.ndarray,
        shots: np.ndarray,
        floor: np.ndarray | float,
        visibility: float,
    ) -> None:
        self.blocks, self.visibility = blocks, visibility
        self._measurement = measurement
        self._inputs = measurement.inputs.reshape(len(shots), *blocks.shape[:2]).transpose(1, 2, 0)
        self._amplitudes = self._outputs(blocks[None])
        self._uniform = 1 / self._amplitudes.shape[1]
        self._contrast = np.abs(self._amplitudes[..., 0]) ** 2 - self._uniform
        self._probabilities = self._uniform + visibility * self._contrast
        self._weights = np.sqrt(shots[:, None] / (self._probabilities + floor))
        self._sensitivities = 2 * visibility * self._weights[..., None] * self._amplitudes
        self._expected = self._weights**2 * self._probabilities / shots[:, None]

    def residuals(self, frequencies: np.ndarray) -> np.ndarray:
        return np.asarray(self._weights * (frequencies - self._probabilities))

    def fit_visibility(self, frequencies: np.ndarray) -> tuple[float, float]:
        """Return the best visibility and its standard error."""
        signal = self._weights * self._contrast
        information = max(float(np.sum(signal**2)), 1e-12)
        best = self.visibility + np.sum(signal * self.residuals(frequencies)) / information
        return float(np.clip(best, _MIN_VISIBILITY, 1)), information**-0.5

    def misfit(self, frequencies: np.ndarray) -> tuple[float, float]:
        """Return χ² over its expected value, and a limit that chance alone does not reach."""
        freedom = max(1, frequencies.size - len(frequencies) - self.blocks.size + 1)
        ratio = np.sum(self.residuals(frequencies) ** 2) / (freedom * self._expected.mean())
        return float(ratio), _STEADY_MISFIT + _MISFIT_SIGMAS * np.sqrt(3 / freedom)

    def draw_errors(self, rng: np.random.Generator) -> np.ndarray:
        # The norm of a large error varies little, so fewer draws serve.
        count = 256 if self.blocks.size <= 64 else 96 if self.blocks.size <= 1024 else 24
        return self.solve(rng.normal(size=(*self._weights.shape, count)))

    def solve(self, targets: np.ndarray) -> np.ndarray:
        """Return the Hermitian blocks H that bring J·H closest to each of (S, d, batch) targets."""
        if self.blocks.size > _MAX_EXPLICIT_PARAMETERS:
            return _hermitian(self._conjugate_gradients(self._transpose(targets)))
        information = self._jacobian.T @ self._jacobian
        # The global phase has no effect on the data, and the ridge keeps it at zero.
        information += (1e-9 * information.trace() / len(information) + 1e-12) * np.eye(
            len(information)
        )
        scores = self._jacobian.T @ targets.reshape(len(self._jacobian), -1)
        return _hermitian(np.linalg.solve(information, scores).T.reshape(-1, *self.blocks.shape))

    @cached_property
    def _jacobian(self) -> np.ndarray:
        basis = np.eye(self.blocks.size).reshape(-1, *self.blocks.shape)
        return self._forward(basis).reshape(-1, self.blocks.size)

    def _outputs(self, operators: np.ndarray) -> np.ndarray:
        states = (operators @ self._inputs).transpose(3, 1, 2, 0)
        return self._measurement.rotate(states.reshape(len(states), -1, len(operators)))

    def _forward(self, parameters: np.ndarray) -> np.ndarray:
        changes = self._outputs(-1j * self.blocks @ _hermitian(parameters))
        return np.asarray((self._sensitivities.conj() * changes).real)

    def _transpose(self, rows: np.ndarray) -> np.ndarray:
        states = self._measurement.unrotate(self._sensitivities * rows)
        states = states.reshape(len(rows), *self.blocks.shape[:2], -1).transpose(3, 1, 2, 0)
        gradient = -1j * self._inputs @ dagger(states) @ self.blocks
        mirrored = gradient.swapaxes(-1, -2)
        return np.asarray(((gradient + mirrored).real + (gradient - mirrored).imag) / 2)

    def _conjugate_gradients(self, scores: np.ndarray) -> np.ndarray:
        def dots(left: np.ndarray, right: np.ndarray) -> np.ndarray:
            return np.asarray(np.sum(left * right, axis=(1, 2, 3), keepdims=True)) + 1e-300

        solution, residual, direction = np.zeros_like(scores), scores, scores
        initial = size = dots(residual, residual)
        for _ in range(_SOLVER_STEPS):
            if np.all(size <= _SOLVER_TOLERANCE * initial):
                break
            product = self._transpose(self._forward(direction))
            step = size / dots(direction, product)
            solution, residual = solution + step * direction, residual - step * product
            previous, size = size, dots(residual, residual)
            direction = residual + size / previous * direction
        return solution


def _hermitian(parameters: np.ndarray) -> np.ndarray:
    mirrored = parameters.swapaxes(-1, -2)
    return np.asarray((parameters + mirrored + 1j * (parameters - mirrored)) / 2)
