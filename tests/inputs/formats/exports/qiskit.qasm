OPENQASM 2.0;
include "qelib1.inc";
gate pauli(param0) q0,q1 { z q0; x q1; }
gate unitary q0 { u(1.8545904360032246,pi/2,-pi/2) q0; }
gate multiplexer_dg q0 { unitary q0; }
gate isometry_to_uncompute_dg q0 { multiplexer_dg q0; }
gate state_preparation(param0,param1) q0 { isometry_to_uncompute_dg q0; }
opaque delay(param0) q0;
gate rzx(param0) q0,q1 { h q1; cx q0,q1; rz(param0) q1; cx q0,q1; h q1; }
opaque delay_140419028619216(param0) q0;
gate state_preparation_140419027669392(param0,param1) q0,q1 { x q0; h q0; h q1; s q1; }
qreg q[3];
pauli(XZ) q[2],q[0];
state_preparation(0.6,0.8j) q[1];
delay(160.0) q[0];
rzx(0.4) q[1],q[0];
delay_140419028619216(320.0) q[2];
state_preparation_140419027669392(r,-) q[0],q[2];

// The toolkit's own matrix takes the normalised state (1, 2, ..., 8) to:
// -0.209194958352-0.186195708729j
// 0.000000000000+0.000000000000j
// -0.120173292042-0.252961958462j
// 0.000000000000+0.000000000000j
// -0.545421323872+0.410602010271j
// 0.063240489615-0.030043323010j
// -0.476066552175+0.374987386269j
// 0.046548927182-0.052298739588j
