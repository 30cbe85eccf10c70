OPENQASM 3.0;
ccnot $0, $1, $2;
cnot $2, $0;
cphaseshift(2.69) $2, $0;
cphaseshift00(-0.46) $2, $1;
cphaseshift01(-0.54) $1, $0;
cphaseshift10(-2.83) $2, $0;
cswap $1, $2, $0;
cv $1, $2;
cy $1, $0;
cz $2, $0;
ecr $1, $0;
gphase(-2.2);
gpi(-1.78) $1;
gpi2(1.5) $0;
h $0;
i $0;
iswap $1, $2;
ms(1.35, 0.25, -1.34) $0, $2;
prx(2.82, 0.1) $1;
pswap(0.74) $0, $2;
phaseshift(0.68) $0;
rx(0.17) $0;
ry(-2.63) $0;
rz(2.12) $1;
s $0;
si $2;
swap $1, $2;
t $1;
ti $1;
U(1.92, 1.1, 1.72) $1;
v $2;
vi $0;
x $1;
xx(2.13) $1, $2;
xy(-0.17) $1, $0;
y $1;
yy(0.87) $1, $2;
z $1;
zz(-1.31) $0, $2;
negctrl @ gpi(0.4) $2, $0;
ctrl @ pswap(0.3) $1, $2, $0;
inv @ pow(0.5) @ xy(0.8) $1, $0;
phaseshift(0.3) $1;
#pragma braket verbatim
box{
#pragma braket unitary([[0, -0.6im, 0, -0.8], [0.6, 0, 0.8im, 0], [0, 0.8, 0, 0.6im], [0.8im, 0, 0.6, 0]]) $2, $0
}
#pragma braket result probability all

// The toolkit's own matrix takes the normalised state (1, 2, ..., 8) to:
// 0.068884073561-0.410120840310j
// 0.417003721138-0.351142910394j
// 0.240098373789+0.114392357563j
// 0.132338882285-0.249264948433j
// 0.065986828849-0.121712243282j
// -0.016950406441-0.385198916930j
// 0.171490950603-0.382771450718j
// -0.088431329438+0.167051236646j
