// One layer of two-qubit rotations. No qubit is idle, so it is learned through its images.
OPENQASM 3.0;
include "stdgates.inc";
qubit[12] q;
gate pair(theta) a, b { ry(0.4) a; cx a, b; rz(theta) b; cx a, b; }
pair(0.3) q[0], q[1];
pair(0.5) q[2], q[3];
pair(0.7) q[4], q[5];
pair(0.9) q[6], q[7];
pair(1.1) q[8], q[9];
pair(1.3) q[10], q[11];
