// Generated from Cirq v1.7.0

OPENQASM 2.0;
include "qelib1.inc";


// Qubits: [q(0), q(1), q(2)]
qreg q[3];
creg m_m[3];


rx(pi*0.3) q[1];

// Gate: CZ**0.4
u3(pi*0.5,0,0) q[2];
u3(pi*0.5,0,pi*0.5) q[0];
sx q[2];
cx q[2],q[0];
rx(pi*0.3) q[2];
ry(pi*0.5) q[0];
cx q[0],q[2];
sxdg q[0];
s q[0];
cx q[2],q[0];
u3(pi*0.5,pi*1.2,pi*1.0) q[2];
u3(pi*0.5,pi*0.7,pi*1.0) q[0];

u3(pi*-1.0, pi*0.7, pi*-0.7) q[0];
ccx q[2],q[0],q[1];
x q[2];

// Gate: cirq.MeasurementGate(3, cirq.MeasurementKey(name='m'), (True, False, True))
x q[0];  // Invert the following measurement
measure q[0] -> m_m[0];
x q[0];  // Undo the inversion
measure q[1] -> m_m[1];
x q[2];  // Invert the following measurement
measure q[2] -> m_m[2];
x q[2];  // Undo the inversion

// The toolkit's own matrix takes the normalised state (1, 2, ..., 8) to:
// 0.396497634702+0.218058389663j
// 0.339855115459+0.316933198943j
// 0.396497634702+0.358086398066j
// 0.339855115459+0.176905190540j
// 0.103340282802-0.145095114513j
// 0.113285038486+0.012292394046j
// 0.236514832657-0.101824080228j
// 0.113285038486+0.152320402448j
