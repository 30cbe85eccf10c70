// A non-Clifford unitary on qubits 4, 17 and 26 of 30. The learner is not told which.
OPENQASM 2.0;
include "qelib1.inc";
qreg q[30];
ry(0.7) q[4];
rzz(0.9) q[4], q[17];
rx(0.5) q[17];
crx(1.2) q[17], q[26];
t q[26];
