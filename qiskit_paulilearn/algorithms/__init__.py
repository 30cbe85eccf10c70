"""The algorithms, as generators that ask for circuits. They see the unitary through bits alone."""
