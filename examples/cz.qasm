// One CZ. On a device, this file is both the gate to measure and its target.
OPENQASM 2.0;
include "qelib1.inc";
qreg q[2];
cz q[0], q[1];
