// A CX after the coherent error exp(-iH), where H is close to 0.03 Z0 Z1 + 0.02 X0.
OPENQASM 2.0;
include "qelib1.inc";
qreg q[2];
rzz(0.06) q[0], q[1];
rx(0.04) q[0];
cx q[0], q[1];
