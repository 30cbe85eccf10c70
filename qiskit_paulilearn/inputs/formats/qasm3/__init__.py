"""Run the compile-time part of an OpenQASM 3 program, and keep the gates that it applies."""
