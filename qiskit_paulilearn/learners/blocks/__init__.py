"""Unitaries within a span of Paulis: juntas, low Pauli dimension and block-diagonal ones."""
