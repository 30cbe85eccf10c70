"""Cheap looks at a unitary, each of which names the learners that could work and their cost."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
from qiskit.quantum_info import Pauli

from qiskit_paulilearn.algebra.binary import Subspace, to_vectors, touched_qubits
from qiskit_paulilearn.algebra.block_operator import MAX_DIMENSION as MAX_LEARNED_DIMENSION
from qiskit_paulilearn.algebra.generators import GeneratingSet
from qiskit_paulilearn.circuits.black_box import BlackBox
from qiskit_paulilearn.core.bell_sampling import (
    Spectrum,
    growing_groups,
    sample_spectra,
    sample_spectrum,
)
from qiskit_paulilearn.core.context import Context, Estimate, Goal
from qiskit_paulilearn.core.protocols import PROTOCOLS
from qiskit_paulilearn.errors import PromiseViolationError, SimulationLimitError
from qiskit_paulilearn.execution.driver import Task
from qiskit_paulilearn.learners.automatic.candidates import (
    IMAGE,
    MAX_DIMENSION,
    WHOLE,
    Candidate,
    dense_czs,
    direct_candidates,
    in_span,
    sewing,
)
from qiskit_paulilearn.learners.automatic.cones import Cones
from qiskit_paulilearn.learners.automatic.staircases import Staircases
from qiskit_paulilearn.learners.blocks.dimension import blocks_cost, learn_in_span
from qiskit_paulilearn.learners.clifford.algorithm import learn_around_skeleton, nullity_span
from qiskit_paulilearn.learners.images.sewing import ErrorBudget
from qiskit_paulilearn.learners.layers.algorithm import layers_cost, learn_layered
from qiskit_paulilearn.learners.layers.samples import Samples
from qiskit_paulilearn.learners.layers.search import Limits
from qiskit_paulilearn.learners.matchgate.algorithm import (
    find_modes,
    has_one_parity,
    learn_rotation,
    rotation_cost,
)
from qiskit_paulilearn.results.models import BlockModel

PROBE_SHOTS = 128
MAX_LAYERS = 4
_FEW_CZS = 100


class Survey:
    """Probes a unitary step by step, for as long as a further look could pay for itself.

    Attributes:
        notes: What was seen, in sentences.
        nearest_miss: The note to quote if no candidate was tried.
        refusals: The probes that the simulator could not run.
    """

    def __init__(self, box: BlackBox, goal: Goal, context: Context) -> None:
        self.notes: list[str] = []
        self.nearest_miss = ""
        self.refusals: list[SimulationLimitError] = []
        self._box, self._goal, self._context = box, goal, context
        self._candidates: list[Candidate] = []
        # Each probe comes with a cost below which a candidate in hand makes it pointless.
        self._probes: list[tuple[float, Callable[[], Task[None]]]] = [(0, self._probe_unitary)]
        self._sees_images = box.has_inverse and context.max_power >= 2 * box.num_queries
        self._may_try_layers = context.protocol.prefers_layers
        self._patient_layers: Candidate | None = None
        self._staircases = Staircases(box, goal, context)
        self._cones: Cones | None = None
        self._exactness_worth = 0.0
        self._matchgate_cost = rotation_cost(
            context.protocol, box.num_qubits, goal, context.max_power // box.num_queries
        )
        if not self._sees_images:
            self.notes.append("Its images were not probed: that takes U and U† in one circuit.")
            return
        probing = 4 * box.num_qubits * PROBE_SHOTS
        matchgate = probing + self._matchgate_cost.queries
        # Sewing the simplest images that are not Paulis, each to about ε/3n.
        image_goal = goal._replace(epsilon=goal.epsilon / (3 * box.num_qubits))
        each = blocks_cost(context.protocol, 1, 0, 3, image_goal, context.max_power // 2)
        images = each.on_images(2 * box.num_qubits).queries
        self._probes += [
            (3 * probing, partial(self._probe_images, inverted=False)),
            (probing + images, partial(self._probe_images, inverted=True)),
            (matchgate, partial(self._probe_majoranas, inverted=False)),
            (matchgate, partial(self._probe_majoranas, inverted=True)),
        ]

    def cheapest(self) -> Task[Candidate | None]:
        """Return the cheapest candidate not yet returned."""
        for entry in list(self._probes):
            worthwhile, probe = entry
            may_be_exact = self._cones is None and self._exactness_worth > worthwhile
            may_pay = all(
                rival.cost.queries > worthwhile for rival in self._candidates if not rival.is_dear
            )
            if self._context.keep("probe", may_be_exact or may_pay):
                self._probes.remove(entry)
                try:
                    yield from probe()
                except SimulationLimitError as refusal:
                    self.refusals.append(refusal)
            if self._cones and self._cones.show_layers and (layers := self._layers(self._cones)):
                return layers
        cones = self._cones
        is_open = cones is None or (cones.are_narrow and cones.widest < self._box.num_qubits)
        if is_open and (layers := self._layers(None)):
            return layers
        rival = self._rival()
        if staircase := (yield from self._staircases.one_sweep(rival)):
            return staircase
        if layers := self._patient_layers:
            self._patient_layers = None
            return layers
        if staircase := (yield from self._staircases.several_sweeps(rival)):
            return staircase
        return self._candidates.pop(self._best(self._candidates)) if self._candidates else None

    def shorter_than(self, estimate: Estimate) -> Candidate | None:
        """Return layers, if the light cones of a dense answer say that they would be shorter."""
        if not self._may_try_layers or not isinstance(model := estimate.model, BlockModel):
            return None
        if len(model.qubits) < 3:
            return None
        images = []
        for qubit, letter in product(model.qubits, "XZ"):
            image = model.heisenberg(Pauli(letter).apply_layout([qubit], model.num_qubits))
            weights = np.abs(image.coeffs) ** 2 @ (image.paulis.x | image.paulis.z)
            images.append((qubit, np.flatnonzero(weights > estimate.error**2 + 1e-9).tolist()))
        cones = Cones(self._context.keep("dense cones", Cones.of(images).pasts))
        return self._layers(cones, dense_czs(model.operator.frame)) if cones.show_layers else None

    def _layers(self, cones: Cones | None, rival_czs: float | None = None) -> Candidate | None:
        """Return layers, once, if they beat the best candidate: by their CZs or else by cost."""
        if not self._may_try_layers:
            return None
        seen = cones or self._cones
        depth = seen.likely_depth if seen else MAX_LAYERS - 1
        cost = layers_cost(self._box.num_qubits, depth, self._goal, self._context.max_power)
        rival = self._rival()
        if rival_czs is None:
            rival_czs = rival.num_czs if rival else math.inf
        is_cheaper = rival is None or cost.queries < rival.cost.queries
        is_shorter = cones is not None and cones.likely_czs < rival_czs
        # Of a few qubits among many, a short answer that names them says more than a shorter one.
        if cones and rival_czs < _FEW_CZS and 2 * len(cones.joined) <= self._box.num_qubits:
            is_shorter = False
        # With a small budget, the longer answer is better than none.
        meter = self._context.meter
        is_affordable = 2 * cost.queries < min(meter.max_queries or math.inf, meter.capped_shots())
        if not self._context.keep("try layers", is_cheaper or (is_shorter and is_affordable)):
            return None
        self._may_try_layers = False
        is_patient = rival is None and rival_czs == math.inf
        limits = Limits(MAX_LAYERS, None, is_promised=False, is_patient=is_patient)
        walks: list[Samples] = []

        def within(limits: Limits) -> Candidate:
            return Candidate(
                "layers", partial(learn_layered, limits, likely_depth=depth, walks=walks), cost
            )

        if is_patient and self._context.protocol.prefers_staircases:
            # A long search for layers is wasted on a staircase, so that is ruled out first.
            self._patient_layers = within(limits)
            return within(limits._replace(depth=MAX_LAYERS - 1, is_patient=False))
        return within(limits)

    def _rival(self) -> Candidate | None:
        return min((c for c in self._candidates if not c.is_dear), key=Candidate.rank, default=None)

    def _best(self, candidates: list[Candidate]) -> int:
        return self._context.keep("candidate", int(np.argmin([way.rank() for way in candidates])))

    def _probe_unitary(self) -> Task[None]:
        spectrum = yield from sample_spectrum(self._box, PROBE_SHOTS, self._context)
        self.nearest_miss = f"U has {_size_of(spectrum)}."
        self.notes.append(self.nearest_miss)
        box, context = self._box, self._context
        self._candidates += direct_candidates(spectrum, WHOLE, self._goal, context)
        span = Subspace.spanned_by(spectrum.terms)
        if (
            context.protocol.prefers_staircases
            and MAX_DIMENSION < span.dimension <= MAX_LEARNED_DIMENSION
        ):
            widest = replace(WHOLE, limit=MAX_LEARNED_DIMENSION)
            dense = in_span(
                "a dense matrix", partial(learn_in_span, widest), span, widest, self._goal, context
            )
            self._candidates.append(dense._replace(handicap=math.inf, is_dear=True))
        if _is_flat(spectrum):
            # Images would give a Clifford exactly, which is worth what plain tomography costs.
            plain = replace(context, protocol=PROTOCOLS["1"])
            rivals = direct_candidates(spectrum, WHOLE, self._goal, plain)
            self._exactness_worth = min((rival.cost.queries for rival in rivals), default=0)
        if (
            context.protocol.amplifies_sums
            and not self._sees_images
            and has_one_parity(spectrum.terms)
        ):
            modes = to_vectors(GeneratingSet.majorana(box.num_qubits).paulis)
            algorithm = partial(learn_rotation, modes=modes)
            self._candidates.append(Candidate("a matchgate", algorithm, self._matchgate_cost))

    def _probe_images(self, inverted: bool) -> Task[None]:
        box, goal, context = self._box, self._goal, self._context
        generators = GeneratingSet.single_qubit(box.num_qubits)
        images = [(box.inverse if inverted else box).image(g) for g in generators.paulis]
        image_goal = ErrorBudget(generators, goal, inverted=inverted).image_goal
        name = "UgU†" if inverted else "U†gU"
        sampled: dict[int, tuple[Spectrum, list[Candidate]]] = {}
        supports: list[tuple[int, tuple[int, ...]]] = []
        on_images = replace(context, max_power=context.max_power // 2)
        for group in growing_groups(len(images)):
            batch = yield from sample_spectra([images[i] for i in group], PROBE_SHOTS, context)
            if not inverted:
                supports += [
                    (index % box.num_qubits, touched_qubits(spectrum.terms))
                    for index, spectrum in zip(group, batch, strict=True)
                ]
                self._cones = Cones.of(supports)
            for index, spectrum in zip(group, batch, strict=True):
                ways = direct_candidates(spectrum, IMAGE, image_goal, on_images)
                if not ways:
                    self.notes.append(f"An image {name} has {_size_of(spectrum)}.")
                    return
                sampled[index] = spectrum, ways
        spectra = [sampled[index][0] for index in range(len(images))]
        options = [sampled[index][1] for index in range(len(images))]
        cheapest = [option[self._best(option)] for option in options]
        self._candidates.append(sewing(generators, cheapest, inverted))
        # A span can outgrow its limit where a list of terms does not.
        if (sparse := [option[-1] for option in options]) != cheapest:
            self._candidates.append(sewing(generators, sparse, inverted))
        if not inverted and (nullity := nullity_span(spectra)).dimension <= MAX_DIMENSION:
            algorithm = partial(learn_around_skeleton, WHOLE, spectra=spectra)
            self._candidates.append(
                in_span("near-Clifford", algorithm, nullity, WHOLE, goal, context)._replace(
                    handicap=1.2
                )
            )

    def _probe_majoranas(self, inverted: bool) -> Task[None]:
        box = self._box.inverse if inverted else self._box
        try:
            modes = yield from find_modes(box, self._goal, self._context)
        except PromiseViolationError:
            self.notes.append(f"It is not {'C·M' if inverted else 'M·C'} for a matchgate M.")
            return
        algorithm = partial(learn_rotation, inverted=inverted, modes=modes)
        self._candidates.append(Candidate("a matchgate", algorithm, self._matchgate_cost))


def _is_flat(spectrum: Spectrum) -> bool:
    """Say whether the samples may be a Clifford's, whose terms fill a coset with equal weights."""
    size = 2.0 ** min(Subspace.spanned_by(spectrum.terms ^ spectrum.terms[0]).dimension, 30)
    chi_squared = size * float(np.sum(spectrum.counts**2)) / spectrum.shots - spectrum.shots
    return chi_squared < size + 6 * math.sqrt(2 * size)


def _size_of(spectrum: Spectrum) -> str:
    dimension = Subspace.spanned_by(spectrum.terms).dimension
    return (
        f"Pauli dimension at least {dimension}, with {len(spectrum.terms)} different terms in "
        f"{spectrum.shots} samples"
    )
