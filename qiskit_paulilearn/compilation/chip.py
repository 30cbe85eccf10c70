"""The working qubits and couplers of a device, and what it costs to use them."""

from collections.abc import Iterable, Sequence
from functools import cached_property

import numpy as np
import rustworkx as rx
from qiskit.circuit import Gate
from qiskit.transpiler import Target

# IBM reports a broken gate with an error of 1. One that fails half the time is no better.
_DEAD_ERROR = 0.5
# Added to every coupler, so that short paths win where errors are small or not reported.
_HOP_COST = 1e-3
# A gate between distant qubits takes three to four gates on each coupler along the way.
_ROUTING_OVERHEAD = 3
# It also takes time and disturbs other qubits, which the reported errors do not show.
_ROUTING_PENALTY = 0.1


class Chip:
    """A device's connectivity, without its dead qubits and couplers.

    Attributes:
        graph: Its nodes are the physical qubits, and its edges carry the cost of a two-qubit gate.
        directions: The ordered pairs of qubits that have a working two-qubit gate.
        qubit_cost: The readout and single-qubit error of each qubit; infinite for a dead one.
    """

    def __init__(self, target: Target) -> None:
        self.qubit_cost = np.array([_qubit_cost(target, q) for q in range(target.num_qubits)])
        self.graph = rx.PyGraph(multigraph=False)
        self.graph.add_nodes_from(range(target.num_qubits))
        self.directions: set[tuple[int, ...]] = set()
        pairs = [qubits for qubits in target.qargs if qubits is not None and len(qubits) == 2]
        errors = [(min(_gate_errors(target, pair), default=1.0), pair) for pair in pairs]
        # The better direction comes last, and so sets the cost of the edge.
        for error, pair in sorted(errors, reverse=True):
            if error < _DEAD_ERROR and np.isfinite(self.qubit_cost[list(pair)]).all():
                self.graph.add_edge(pair[0], pair[1], error + _HOP_COST)
                self.directions.add(pair)

    @cached_property
    def gate_cost(self) -> np.ndarray:
        """The rough error of one CX between any two qubits, routing included."""
        cost = _ROUTING_OVERHEAD * rx.floyd_warshall_numpy(self.graph, weight_fn=float)
        cost[cost > 0] += _ROUTING_PENALTY
        for first, second, error in self.graph.weighted_edge_list():
            cost[first, second] = cost[second, first] = error
        return cost

    def reachable(self, qubit: int) -> list[int]:
        """List the qubits that working couplers join to this one, itself included."""
        return sorted(rx.node_connected_component(self.graph, qubit))

    def largest_region(self) -> list[int]:
        """List the largest connected set of working qubits."""
        regions = [sorted(region) for region in rx.connected_components(self.graph)]
        return max(regions, key=lambda region: np.isfinite(self.qubit_cost[region]).sum())

    def subgraph(self, qubits: Sequence[int]) -> rx.PyGraph:
        """Return the couplers among some qubits, node i standing for ``qubits[i]``."""
        index = {qubit: i for i, qubit in enumerate(qubits)}
        graph = rx.PyGraph(multigraph=False)
        graph.add_nodes_from(qubits)
        for first, second, cost in self.graph.weighted_edge_list():
            if first in index and second in index:
                graph.add_edge(index[first], index[second], cost)
        return graph

    def connecting_qubits(
        self, qubits: Sequence[int], pairs: Iterable[Sequence[int]], preferred: Sequence[int]
    ) -> list[int]:
        """List the further qubits needed to join each pair, from the preferred ones if possible."""
        region = list(qubits)
        graph = self.subgraph(region)
        for first, second in pairs:
            if rx.has_path(graph, region.index(first), region.index(second)):
                continue
            for pool in (preferred, range(self.graph.num_nodes())):
                if path := cheapest_path(self.subgraph(pool), *map(pool.index, (first, second))):
                    region += [pool[node] for node in path if pool[node] not in region]
                    break
            graph = self.subgraph(region)
        return region[len(qubits) :]


def cheapest_path(graph: rx.PyGraph, source: int, target: int) -> list[int]:
    """List the nodes on the cheapest path, both ends included; none if there is no path."""
    paths = rx.dijkstra_shortest_paths(graph, source, target, weight_fn=float)
    return list(paths[target]) if paths else []


def _qubit_cost(target: Target, qubit: int) -> float:
    if not target.instruction_supported("measure", (qubit,)):
        return np.inf
    gate_error = max(_gate_errors(target, (qubit,)), default=0.0)
    if gate_error >= _DEAD_ERROR:
        return np.inf
    return gate_error + _error(target, "measure", (qubit,))


def _gate_errors(target: Target, qubits: tuple[int, ...]) -> list[float]:
    return [
        _error(target, name, qubits)
        for name in target.operation_names_for_qargs(qubits)
        if isinstance(target.operation_from_name(name), Gate)
    ]


def _error(target: Target, name: str, qubits: tuple[int, ...]) -> float:
    return float(getattr(target[name].get(qubits), "error", None) or 0.0)
