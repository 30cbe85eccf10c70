OPENQASM 2.0;
include "qelib1.inc";

gate cs csq0,csq1 {
u3(0.0*pi,1.5*pi,0.75*pi) csq0;
cx csq0,csq1;
u3(0.0*pi,1.5*pi,0.25*pi) csq1;
cx csq0,csq1;
u3(0.0*pi,1.5*pi,0.75*pi) csq1;
}
gate csdg csdgq0,csdgq1 {
u3(0.0*pi,1.5*pi,0.25*pi) csdgq0;
cx csdgq0,csdgq1;
u3(0.0*pi,1.5*pi,0.75*pi) csdgq1;
cx csdgq0,csdgq1;
u3(0.0*pi,1.5*pi,0.25*pi) csdgq1;
}
gate v vq0 {
u3(0.5*pi,1.5*pi,0.5*pi) vq0;
}
gate iswap (param0) iswapq0,iswapq1 {
u3(0.5*pi,1.5*pi,0.5*pi) iswapq0;
u3(0.5*pi,1.5*pi,0.5*pi) iswapq1;
cx iswapq0,iswapq1;
u3((-0.5*param0/pi)*pi,1.5*pi,0.5*pi) iswapq0;
u3(0.0*pi,1.5*pi,(0.5 - 0.5*param0/pi)*pi) iswapq1;
cx iswapq0,iswapq1;
u3(3.5*pi,1.5*pi,0.5*pi) iswapq0;
u3(3.5*pi,1.5*pi,0.5*pi) iswapq1;
}
gate ecr ecrq0,ecrq1 {
u3(1.0*pi,1.5*pi,1.0*pi) ecrq0;
u3(3.5*pi,1.5*pi,0.5*pi) ecrq1;
cx ecrq0,ecrq1;
}
qreg q[3];
h q[1];
cs q[1],q[0];
csdg q[0],q[2];
v q[0];
iswap(0.3*pi) q[2],q[1];
cu3(0.1*pi,0.2*pi,0.3*pi) q[2],q[0];
ecr q[1],q[2];

// The toolkit's own matrix takes the normalised state (1, 2, ..., 8) to:
// -0.138834015890-0.060555979505j
// 0.339370920150-0.059715617755j
// 0.107344910807-0.032379288425j
// 0.138777083362-0.663953456549j
// -0.015604221720-0.037611568250j
// -0.059715617755+0.245001931057j
// -0.264664974468-0.090684597788j
// 0.465923947953-0.158267179531j
