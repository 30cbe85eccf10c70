"""The ``paulilearn`` command."""

import signal
import sys
from collections.abc import Sequence

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command line.

    Args:
        argv: The arguments after the program's name. By default, those of the process.

    Returns:
        The exit status.
    """
    # Loading Qiskit takes seconds, and a Ctrl-C in that time deserves no traceback either.
    try:
        from qiskit_paulilearn.cli.commands import run_command
    except (KeyboardInterrupt, ImportError) as error:
        # A compiled module that is interrupted reports it as a failed import.
        if not any(isinstance(e, KeyboardInterrupt) for e in (error, error.__context__)):
            raise
        print("paulilearn: interrupted: Stopped before the start.", file=sys.stderr)
        return 128 + signal.SIGINT
    return run_command(argv)
