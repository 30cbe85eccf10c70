"""The learning algorithms. They see the unitary through sampled bits alone."""
