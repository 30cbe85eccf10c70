"""The model of a few faulty qubits, which serves our own runs and counts from elsewhere alike.

`moments` says what runs when, and `programs` packs many circuits into arrays. `sources` lists what
can go wrong, as generators on a `space`, and `gate_set` turns their parameters into channels.
`propagation` gives the probabilities of a program, with their Jacobian.
"""
