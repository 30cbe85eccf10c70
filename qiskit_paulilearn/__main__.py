"""Run the command line as ``python -m qiskit_paulilearn``."""

import sys

from qiskit_paulilearn.cli import main

if __name__ == "__main__":
    sys.exit(main())
