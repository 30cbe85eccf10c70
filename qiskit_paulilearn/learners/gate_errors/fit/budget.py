"""From a fit's parameters to the budget that a user reads."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import combinations, starmap
from typing import Any, NamedTuple

import numpy as np
from qiskit.providers import BackendV2

from qiskit_paulilearn.compilation.device_view import DeviceView
from qiskit_paulilearn.errors import InvalidInputError
from qiskit_paulilearn.learners.gate_errors.fit.analysis import Analysis
from qiskit_paulilearn.learners.gate_errors.fit.gate_figures import GateFigures, quantity
from qiskit_paulilearn.learners.gate_errors.fit.likelihood import Gaussian
from qiskit_paulilearn.learners.gate_errors.fit.problem import Problem
from qiskit_paulilearn.learners.gate_errors.fit.readout import wrong_bits
from qiskit_paulilearn.learners.gate_errors.model.moments import SECONDS, Gate
from qiskit_paulilearn.learners.gate_errors.model.sources import SPAM, Source
from qiskit_paulilearn.results.gate_errors.budget import (
    Budget,
    Coupling,
    ErrorTerm,
    GateErrors,
    Quantity,
    QubitErrors,
)


class PublishedFigures(NamedTuple):
    """What a backend publishes, by our own numbers of the qubits.

    Attributes:
        pulse_seconds: The length of each qubit's sx.
        errors: By name and qubits, each gate's average infidelity and each qubit's readout error.
    """

    pulse_seconds: Mapping[int, float]
    errors: Mapping[tuple[str, tuple[int, ...]], float]

    @classmethod
    def of(cls, device: DeviceView | None) -> "PublishedFigures":
        """Read them off a device, if there is one."""
        if device is None:
            return cls({}, {})
        seconds = {qubit: length for qubit, length in enumerate(device.pulse_seconds) if length}
        return cls(seconds, {(name, on): error for name, on, error in device.reported_errors})

    @classmethod
    def of_backend(cls, backend: Any) -> "PublishedFigures":
        """Read them off a backend whose qubits are numbered as ours, if there is one."""
        if backend is None:
            return cls({}, {})
        if not isinstance(backend, BackendV2):
            raise InvalidInputError(f"backend is a {type(backend).__name__}. Pass a BackendV2.")
        known = {
            (name, on): figures
            for name, places in backend.target.items()
            for on, figures in places.items()
            if on and figures
        }
        seconds = {
            on[0]: f.duration for (name, on), f in known.items() if name == "sx" and f.duration
        }
        return cls(seconds, {key: f.error for key, f in known.items() if f.error is not None})

    def infidelity(self, gate: Gate) -> float | None:
        """Return a gate's reported error as a process infidelity."""
        error = self.errors.get((gate.name, gate.qubits))
        if error is None and gate.name in ("cz", "rzz", "iswap"):
            error = self.errors.get((gate.name, gate.qubits[::-1]))
        return None if error is None else error * (1 + 2.0 ** -len(gate.qubits))

    def pulse_length(self, qubits: Sequence[int]) -> float | None:
        """Return how long some qubits' pulses take, side by side."""
        return max((self.pulse_seconds.get(qubit, 0) for qubit in qubits), default=0) or None


def in_khz(coefficient: Quantity, weight: int, seconds: float | None) -> Quantity | None:
    """Return the frequency shift behind a term of so many Zs, which built up in some time."""
    return _scaled(coefficient, 2**weight / (2e3 * np.pi * seconds)) if seconds else None


def budget_of(parts: Sequence[Budget]) -> Budget:
    """Join the budgets of several subsystems."""
    return Budget(
        tuple(gate for part in parts for gate in part.gates),
        tuple(sorted((q for part in parts for q in part.qubit_errors), key=lambda q: q.qubit)),
        tuple(sorted((c for part in parts for c in part.couplings), key=lambda c: c.qubits)),
        tuple(remark for part in parts for remark in part.undetermined),
    )


def delay_couplings(gates: Sequence[GateErrors], terms: Iterable[ErrorTerm]) -> Iterator[Coupling]:
    """Yield the static ZZ of the pairs that wait together in a target, given the terms of its H."""
    delays = {gate.qubits[0]: gate for gate in gates if gate.name == "delay"}
    for pauli, coefficient, error in terms if delays else ():
        pair = np.flatnonzero(pauli.z).tolist()
        if len(pair) == 2 and not pauli.x.any() and delays.keys() >= {*pair}:
            first, second = (delays[qubit] for qubit in pair)
            is_timed = first.label == second.label == SECONDS
            seconds = max(first.params + second.params) if is_timed else None
            found = Quantity(coefficient, error)
            yield Coupling((pair[0], pair[1]), "delay", found, in_khz(found, 2, seconds))


def link_couplings(
    problem: Problem, estimates: Sequence[Gaussian], published: PublishedFigures
) -> Iterator[Coupling]:
    """Yield the static ZZ, during pulses, of the pairs that lie across a link."""
    of_links = estimates[len(problem.subsystems) :]
    for (link, _), estimate in zip(problem.links, of_links, strict=True):
        units = np.eye(link.num_parameters)[link.paulis.shape[1] :]
        for paulis, unit in zip(link.couplings.T.tolist(), units, strict=True):
            first, second = sorted(
                problem.subsystems[end].qubits[pauli.bit_length() // 2 - 1]
                for end, pauli in zip(link.ends, paulis, strict=True)
            )
            coefficient = quantity(unit @ estimate.mean, unit, estimate)
            khz = in_khz(coefficient, 2, published.pulse_length((first, second)))
            yield Coupling((first, second), "pulses", coefficient, khz)


class SubsystemBudget:
    """Reads the figures of one fitted subsystem, given an estimate of its parameters."""

    def __init__(
        self, analysis: Analysis, place: int, estimate: Gaussian, published: PublishedFigures
    ) -> None:
        self._qubits = analysis.problem.subsystems[place].qubits
        self._leakage = partial(analysis.leakage, place, estimate)
        self._published = published
        self._gate_set, self._estimate = analysis.on_two_levels(place, estimate)
        self._undetermined: list[str] = []

    def read(self, gates: Iterable[tuple[Gate, Gate, np.ndarray]]) -> Budget:
        """Return the budget, given each gate as the model has it, as it is shown, and its target.

        What is shown has the qubits' own numbers, and may be a part of the model's gate.
        """
        parts = tuple(starmap(self._gate, gates)), (*self._qubit_errors(),), (*self._couplings(),)
        return Budget(*parts, tuple(dict.fromkeys(self._undetermined)))

    def _gate(self, gate: Gate, shown: Gate, target: np.ndarray) -> GateErrors:
        own = [self._qubits.index(qubit) for qubit in shown.qubits]
        figures = GateFigures(self._gate_set, self._estimate, gate, own)
        whole, coherent, stochastic = figures.infidelities()
        modelled, faint = self._leakage(gate)
        if len(own) == 2 and (modelled.value or faint.is_determined):
            faint = faint._replace(value=min(faint.value, stochastic.value))
            stochastic = stochastic._replace(value=stochastic.value - faint.value)
            whole, leakage = _added(whole, modelled), _added(modelled, faint)
        else:
            leakage = Quantity(0.0, stochastic.value + stochastic.standard_error, False)
        coefficients, rates = figures.coefficients, figures.pauli_rates()
        seconds = shown.params[0] if (shown.name, shown.label) == ("delay", SECONDS) else None
        others = [qubit for qubit in range(len(self._qubits)) if qubit not in own]
        crosstalk = None
        if self._gate_set.has_crosstalk and others:
            crosstalk = GateFigures(self._gate_set, self._estimate, gate, others).infidelities()[0]
        errors = GateErrors(
            **shown._asdict(),
            target=target,
            terms=figures.terms,
            infidelity=whole,
            coherent_infidelity=coherent,
            stochastic_infidelity=stochastic,
            leakage=leakage,
            pauli_rates=rates,
            channel=figures.channel(target),
            frequencies_khz={
                label: khz
                for label, term in coefficients.items()
                if set(label) <= {"I", "Z"} and (khz := in_khz(term, label.count("Z"), seconds))
            },
            crosstalk_infidelity=crosstalk,
            reported_infidelity=self._published.infidelity(shown),
        )
        if unknown := [label for label, term in coefficients.items() if not term.is_determined]:
            self._undetermined.append(f"the terms {', '.join(unknown)} of {errors.title}")
        if not stochastic.is_determined:
            self._undetermined.append(f"the stochastic infidelity of {errors.title}")
        elif shared := [label for label in rates if "+" in label]:
            self._undetermined.append(
                f"the Pauli rates within {', '.join(shared)} of {errors.title}"
            )
        return errors

    def _qubit_errors(self) -> Iterator[QubitErrors]:
        for own, qubit in enumerate(self._qubits):
            bits = wrong_bits(self._gate_set, self._estimate, own)
            if not bits.preparation.is_determined:
                self._undetermined.append(f"whether qubit {qubit} errs in preparation or readout")
            ends = (self._gate_set.columns[Source(kind, (own,))] for kind in SPAM)
            tilts = [(self._angle(columns[0]), self._angle(columns[1])) for columns in ends]
            if not all(tilt.is_determined for pair in tilts for tilt in pair):
                self._undetermined.append(
                    f"the tilts of qubit {qubit}'s preparation and measurement"
                )
            idle = self._static(Source("idle", (own,)))
            yield QubitErrors(
                qubit=qubit,
                **bits._asdict(),
                preparation_tilt=tilts[0],
                measurement_tilt=tilts[1],
                idle_angle=idle and _scaled(idle, 2),
                detuning_khz=idle and in_khz(idle, 1, self._published.pulse_length(self._qubits)),
                sx=self._pulse("sx", own),
                x=self._pulse("x", own),
                reported_readout=self._published.errors.get(("measure", (qubit,))),
            )

    def _couplings(self) -> Iterator[Coupling]:
        """Yield the static ZZ of each pair, during pulses and during any delays."""
        for first, second in combinations(range(len(self._qubits)), 2):
            qubits = self._qubits[first], self._qubits[second]
            for source in self._gate_set.columns:
                awaited = source.gate
                if source[:2] != ("coupling", (first, second)) or (
                    awaited and awaited.name != "delay"
                ):
                    continue
                seconds = self._published.pulse_length(qubits)
                if awaited:
                    seconds = awaited.params[0] if awaited.label == SECONDS else None
                coefficient = self._static(source)
                assert coefficient is not None
                during = "delay" if awaited else "pulses"
                yield Coupling(qubits, during, coefficient, in_khz(coefficient, 2, seconds))

    def _pulse(self, name: str, own: int) -> GateErrors | None:
        gate = Gate(name, (own,))
        if gate not in self._gate_set.targets:
            return None
        shown = gate._replace(qubits=(self._qubits[own],))
        return self._gate(gate, shown, self._gate_set.targets[gate])

    def _static(self, source: Source) -> Quantity | None:
        columns = self._gate_set.columns.get(source)
        return None if columns is None else _parameter(self._estimate, columns[0])

    def _angle(self, column: int) -> Quantity:
        return _scaled(_parameter(self._estimate, column), 2)


def _parameter(estimate: Gaussian, column: int) -> Quantity:
    return quantity(estimate.mean[column], np.ones(1), estimate.part(np.array([column])))


def _added(first: Quantity, second: Quantity) -> Quantity:
    error = math.hypot(first.standard_error, second.standard_error)
    return first._replace(value=first.value + second.value, standard_error=error)


def _scaled(figure: Quantity, factor: float) -> Quantity:
    return figure._replace(
        value=factor * figure.value, standard_error=factor * figure.standard_error
    )
