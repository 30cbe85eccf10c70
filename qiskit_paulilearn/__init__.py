"""Learn a structured quantum unitary from queries, with an error bound (arXiv:2510.00168).

The public names are listed in ``__init__.pyi`` and imported on first use, so that the command line
is in control, of Ctrl-C too, before Qiskit spends its seconds on loading.
"""

from importlib.metadata import version

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
__version__ = version("qiskit-paulilearn")
