"""Linear algebra over F₂ and over Pauli operators. Nothing here samples."""
