"""Turning circuits with placeholders into circuits that a sampler or a device can run."""

from qiskit_paulilearn.compilation.compiler import Compiler, PortableCompiler, VerbatimCompiler
from qiskit_paulilearn.compilation.device import DeviceCompiler
from qiskit_paulilearn.compilation.pass_manager import PassManagerCompiler

__all__ = [
    "Compiler",
    "DeviceCompiler",
    "PassManagerCompiler",
    "PortableCompiler",
    "VerbatimCompiler",
]
