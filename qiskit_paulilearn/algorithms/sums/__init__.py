"""Sparse unitaries and matchgates, which are short sums of Paulis or have such images."""
