"""Fitting all blocks of a layer, and the links between them, to one round of sequences.

Gauss-Newton steps solve the likelihood equations. The rungs join from the shallowest, so that each
starts where its phases are already known.
"""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import repeat
from typing import NamedTuple, Self

import numpy as np
from scipy import linalg, sparse, special
from scipy.sparse.linalg import splu

from qiskit_paulilearn.algebra.transfer import transfer_matrix
from qiskit_paulilearn.learners.gate_errors.protocol_2.crosstalk import (
    crosstalk_allowance,
    link_responses,
)
from qiskit_paulilearn.learners.gate_errors.protocol_2.model import GateModel, parameters_of
from qiskit_paulilearn.learners.gate_errors.protocol_2.sequences import Rung
from qiskit_paulilearn.learners.gate_errors.subsystems import Partition
from qiskit_paulilearn.postprocessing.outcomes import Outcomes

_MAX_STEPS = 20
_MAX_CHANGE = 0.35
"""The most that one step may move a chance, to stay where the slopes mean something."""

_FLOOR = 0.001
"""Added to each chance in the weights, so that no near-impossible outcome rules the fit."""


class RoundData(NamedTuple):
    """A round's rungs, the outcomes of each one's circuits, and the qubit that each bit read."""

    rungs: Sequence[Rung]
    outcomes: Sequence[Sequence[Outcomes]]
    qubits: Sequence[int]


class Gaussian(NamedTuple):
    """Estimates with their covariance."""

    mean: np.ndarray
    covariance: np.ndarray


class LayerFit(NamedTuple):
    """What one round says. The arrays have an entry for each block.

    Attributes:
        regions: The coefficients of each region's terms.
        infidelities: The process infidelity of one query from the nearest unitary.
        infidelity_errors: Their standard errors.
        contrasts: What preparation and readout leave of the signal.
        misfits: χ² over its expected value.
        mismatches: The share of the variance of a single shot by which the circuits with one query
            differ from the model, beyond chance.
    """

    regions: list[Gaussian]
    infidelities: np.ndarray
    infidelity_errors: np.ndarray
    contrasts: np.ndarray
    misfits: np.ndarray
    mismatches: np.ndarray


class _Rows(NamedTuple):
    """The equations of one region in one rung, in units of their standard deviations."""

    region: int
    rung: Rung
    columns: np.ndarray
    slopes: np.ndarray
    residuals: np.ndarray
    deviations: np.ndarray
    chi_square: float
    expected: float

    @classmethod
    def of(
        cls,
        place: tuple[int, Rung, np.ndarray],
        slopes: np.ndarray,
        gaps: np.ndarray,
        allowed: np.ndarray,
        variances: np.ndarray,
    ) -> Self:
        """Weigh gaps by the variance `allowed` them. Shot noise alone would give `variances`."""
        chi_square, expected = (gaps**2 / allowed).sum(), max(1, (variances / allowed).sum())
        # A rung that the model explains badly counts for that much less.
        excess = max(1, chi_square / (expected + 2 * np.sqrt(2 * expected)))
        deviations = np.sqrt(excess * allowed).ravel()
        slopes = slopes.reshape(len(deviations), -1) / deviations[:, None]
        return cls(*place, slopes, gaps.ravel() / deviations, deviations, chi_square, expected)


def fit_layer(blocks: Partition, targets: Sequence[np.ndarray], data: RoundData) -> LayerFit:
    """Fit a round, given the unitary that each block should be."""
    fit = _Fit(blocks, targets, data)
    depths = sorted({rung.depth for rung in data.rungs} - {0})
    for depth in depths:
        tolerance = 0.5 if depth == depths[-1] else 4
        fit.converge(depth, tolerance)
        if fit.find_strong_links():
            fit.converge(depth, tolerance)
    return fit.summary()


class _Fit:
    """The data, and one vector of parameters: each block's, then each link's terms."""

    def __init__(self, blocks: Partition, targets: Sequence[np.ndarray], data: RoundData) -> None:
        self._blocks, self._rungs = blocks, data.rungs
        self._targets = [transfer_matrix(target) for target in targets]
        self._layouts = [parameters_of(len(block)) for block in blocks.subsystems]
        self._shots = [np.array([samples.shots for samples in rung]) for rung in data.outcomes]
        self._frequencies = [_frequencies(blocks, data.qubits, rung) for rung in data.outcomes]

        starts = [layout.start for layout in self._layouts]
        starts += [np.zeros(link.paulis.shape[1]) for link in blocks.links]
        self._start = np.concatenate(starts)
        self._values = self._start.copy()
        self._columns = np.split(np.arange(len(self._start)), np.cumsum([*map(len, starts)])[:-1])
        self._link_columns = self._columns[len(blocks.subsystems) :]
        self._strong = np.zeros(len(blocks.links), dtype=bool)

    def converge(self, depth: int, tolerance: float) -> None:
        """Fit the rungs up to a depth, until a step is within so many standard errors."""
        for _ in range(_MAX_STEPS):
            self._rows = list(self._linearise(depth))
            step = self._solve(depth)
            changes = [rows.slopes @ step[rows.columns] for rows in self._rows]
            largest = np.full(len(self._layouts), _MAX_CHANGE)
            for rows, change in zip(self._rows, changes, strict=True):
                if rows.region < len(largest):
                    moved = np.abs(change * np.minimum(rows.deviations, 0.25)).max()
                    largest[rows.region] = max(largest[rows.region], moved)
            for own, moved in zip(self._columns, largest, strict=False):
                step[own] *= _MAX_CHANGE / moved
            self._values += step
            if max(map(np.linalg.norm, changes)) < tolerance:
                break

    def find_strong_links(self) -> bool:
        """Mark the links that are clearly not zero, and say whether there are new ones."""
        known = self._strong.sum()
        for place, own in enumerate(self._link_columns):
            squares = self._values[own] ** 2 / np.diag(self._covariance(own))
            self._strong[place] |= (
                special.chdtrc(1, squares.max()) < 1e-3 / len(own)
                or special.chdtrc(len(own), squares.sum()) < 1e-3
            )
        return bool(self._strong.sum() > known)

    def summary(self) -> LayerFit:
        """Return the estimates, with the covariances and the misfits of the last step."""
        regions, figures = [], []
        chi_squares, expected, mismatches = np.zeros((3, len(self._columns)))
        for rows in self._rows:
            chi_squares[rows.region] += rows.chi_square
            expected[rows.region] += rows.expected
            if rows.rung.depth == 1 and rows.rung.queried:
                mismatches[rows.region] = (rows.chi_square / rows.expected - 3) / self._shots[0][0]
        for own, layout in zip(self._columns, self._layouts, strict=False):
            values, covariance = self._values[own], self._covariance(own)
            regions.append(Gaussian(values[layout.terms], covariance[layout.terms, layout.terms]))
            infidelity, slope = layout.infidelity(values)
            variance = slope @ covariance[layout.decays, layout.decays] @ slope
            figures.append((infidelity, np.sqrt(variance), layout.contrast(values)))
        regions += [
            Gaussian(self._values[own], self._covariance(own)) for own in self._link_columns
        ]
        count = len(self._layouts)
        infidelities, errors, contrasts = np.array(figures).T
        # Each parameter takes up about one degree of freedom.
        freedom = np.maximum(expected - [*map(len, self._columns)], expected / 2)
        misfits = chi_squares[:count] / freedom[:count]
        return LayerFit(regions, infidelities, errors, contrasts, misfits, mismatches[:count])

    def _solve(self, depth: int) -> np.ndarray:
        """Factor the normal equations, and return the Gauss-Newton step."""
        prior = np.ones(len(self._values))
        for own, layout in zip(self._columns, self._layouts, strict=False):
            prior[own] = layout.spread(self._values[own], depth) ** -2
        gradient = prior * (self._start - self._values)
        grams: dict[bytes, np.ndarray] = {}
        for rows in self._rows:
            gradient[rows.columns] += rows.residuals @ rows.slopes
            key = rows.columns.tobytes()
            grams[key] = grams.get(key, 0) + rows.slopes.T @ rows.slopes
        places = [np.frombuffer(key, dtype=int) for key in grams]
        entries = np.concatenate([gram.ravel() for gram in grams.values()])
        first = np.concatenate([np.repeat(columns, len(columns)) for columns in places])
        second = np.concatenate([np.tile(columns, len(columns)) for columns in places])
        normal = sparse.csc_array((entries, (first, second)), shape=2 * gradient.shape)
        self._solver = _solver(sparse.csc_array(normal + sparse.diags_array(prior)))
        return self._solver(gradient)

    def _covariance(self, columns: np.ndarray) -> np.ndarray:
        units = np.zeros((len(self._values), len(columns)))
        units[columns, np.arange(len(columns))] = 1
        block = self._solver(units)[columns]
        return np.asarray((block + block.T) / 2)

    def _linearise(self, depth: int) -> Iterator[_Rows]:
        models = [
            GateModel(target, self._values[own])
            for target, own in zip(self._targets, self._columns, strict=False)
        ]
        for index, rung in enumerate(self._rungs):
            if rung.depth <= depth:
                yield from self._rung_rows(models, index)

    def _rung_rows(self, models: list[GateModel], index: int) -> Iterator[_Rows]:
        rung, links = self._rungs[index], self._blocks.links
        shots, seen = self._shots[index][:, None], self._frequencies[index]
        alone = [
            m.predict(rung.on(b)) for m, b in zip(models, self._blocks.subsystems, strict=True)
        ]
        chances = [prediction.chances for prediction in alone]
        slopes = [[prediction.slopes] for prediction in alone]
        columns = [[own] for own in self._columns]
        values = [self._values[own] for own in self._link_columns]
        responses = list(link_responses(links if rung.queried else [], alone, values, self._strong))
        for link, response, own in zip(links, responses, self._link_columns, strict=False):
            for side, end in enumerate(link.ends):
                chances[end] = chances[end] + response.change.marginals[side]
                slopes[end].append(np.moveaxis(response.slopes.marginals[side], 0, -1))
                columns[end].append(own)
        sizes = self._strong * [*map(np.linalg.norm, values)]
        tapers, neglected = crosstalk_allowance(self._blocks, rung, responses, sizes)

        weights, variances = [], []
        for block, chance in enumerate(chances):
            gap, chance = seen[block] - chance, np.clip(chance, 0, 1)
            weights.append(chance + gap**2 + _FLOOR + 1 / shots)
            variances.append(chance * (1 - chance))
            yield _Rows.of(
                (block, rung, np.concatenate(columns[block])),
                np.concatenate(slopes[block], axis=-1),
                gap,
                tapers[block] * (weights[-1] / shots + neglected[block]),
                variances[-1] / shots,
            )
        for place, response in enumerate(responses):
            region, (first, second) = len(alone) + place, links[place].ends
            allowed = _outer(weights[first], weights[second] / shots)
            allowed += (neglected[first] + neglected[second])[..., None] / 4
            yield _Rows.of(
                (region, rung, self._columns[region]),
                np.moveaxis(response.slopes.correlations, 0, -1),
                seen[region] - response.change.correlations,
                np.maximum(tapers[first], tapers[second])[..., None] * allowed,
                _outer(variances[first], variances[second] / shots),
            )


def _solver(matrix: sparse.csc_array) -> Callable[[np.ndarray], np.ndarray]:
    """Factor a positive matrix. It is sparse for a chip's couplers, but not for all pairs."""
    if matrix.nnz > 0.1 * matrix.shape[0] ** 2:
        return partial(linalg.lu_solve, linalg.lu_factor(matrix.toarray()), check_finite=False)
    return partial(splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0).solve)


def _outer(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.asarray(first[:, :, None] * second[:, None, :])


def _frequencies(
    blocks: Partition, qubits: Sequence[int], outcomes: Sequence[Outcomes]
) -> list[np.ndarray]:
    """By circuit, each block's frequencies, then each link's covariances of the two outcomes."""
    bit_of = {qubit: bit for bit, qubit in enumerate(qubits)}
    sizes = [2 ** len(block) for block in blocks.subsystems]
    regions: list[list[np.ndarray]] = [[] for _ in (*blocks.subsystems, *blocks.links)]
    for samples in outcomes:
        bits, shots = np.ascontiguousarray(samples.bits.T).view(np.uint8), samples.shots
        shares = samples.counts / shots
        values = [sum(bits[bit_of[q]] << i for i, q in enumerate(b)) for b in blocks.subsystems]
        found: list[np.ndarray] = [*map(np.bincount, values, repeat(shares), sizes)]
        for (first, second), _ in blocks.links:
            both = values[first] * sizes[second] + values[second]
            joint = np.bincount(both, shares, sizes[first] * sizes[second])
            connected = joint.reshape(sizes[first], -1) - np.outer(found[first], found[second])
            found.append(connected * shots / (shots - 1))
        for region, frequencies in zip(regions, found, strict=True):
            region.append(frequencies)
    return [np.array(region) for region in regions]
