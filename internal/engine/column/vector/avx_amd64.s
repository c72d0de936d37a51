#include "textflag.h"

// A column is read 256 numbers at a time, with other work in between. Fetching the next 256 meanwhile hides the wait for memory.
// AHEAD sets R8 to how far on that is, from the count in CX. A shorter run has no next, and gets 0.
#define AHEAD MOVQ CX, R8; ANDQ $256, R8; SHLQ $3, R8

// Each of these takes four numbers of a in Y0 and of b in Y1, and leaves the results in Y0.
// Y4 holds zeros, Y5 ones and Y6 sign bits.
#define FINITE VMULPD Y4, Y0, Y1; VADDPD Y1, Y0, Y0
#define SUM VADDPD Y1, Y0, Y0; FINITE
#define DIFFERENCE VSUBPD Y1, Y0, Y0; FINITE
#define PRODUCT VMULPD Y1, Y0, Y0; FINITE
#define QUOTIENT VDIVPD Y1, Y0, Y0; FINITE

// VMINPD gives its second operand if either is NaN. Both ways round, one of the two is that NaN.
#define LEAST VMINPD Y1, Y0, Y2; VMINPD Y0, Y1, Y0; VORPD Y2, Y0, Y0
#define GREATEST VXORPD Y6, Y0, Y0; VXORPD Y6, Y1, Y1; LEAST; VXORPD Y6, Y0, Y0
#define BELOW VCMPPD $0x11, Y1, Y0, Y0; VANDPD Y5, Y0, Y0
#define NOT_ABOVE VCMPPD $0x12, Y1, Y0, Y0; VANDPD Y5, Y0, Y0
#define SAME VCMPPD $0x00, Y1, Y0, Y0; VANDPD Y5, Y0, Y0

// CASE runs a body over all the numbers and returns, if AX is its operation.
#define CASE(operation, BODY, again, next) \
	CMPQ    AX, $operation; \
	JNE     next; \
again: \
	VMOVUPD (SI)(BX*8), Y0; \
	VMOVUPD (DX)(BX*8), Y1; \
	BODY; \
	VMOVUPD Y0, (DI)(BX*8); \
	PREFETCHT0 (R9)(BX*8); \
	PREFETCHT0 (R10)(BX*8); \
	VMOVUPD 32(SI)(BX*8), Y0; \
	VMOVUPD 32(DX)(BX*8), Y1; \
	BODY; \
	VMOVUPD Y0, 32(DI)(BX*8); \
	ADDQ    $8, BX; \
	CMPQ    BX, CX; \
	JLT     again; \
	JMP     done; \
next:

DATA one<>(SB)/8, $1.0
GLOBL one<>(SB), RODATA|NOPTR, $8
DATA sign<>(SB)/8, $0x8000000000000000
GLOBL sign<>(SB), RODATA|NOPTR, $8

// func applyAVX(operation Operation, out, a, b *float64, count int)
TEXT ·applyAVX(SB), NOSPLIT, $0-40
	MOVQ         operation+0(FP), AX
	MOVQ         out+8(FP), DI
	MOVQ         a+16(FP), SI
	MOVQ         b+24(FP), DX
	MOVQ         count+32(FP), CX
	AHEAD
	LEAQ         (SI)(R8*1), R9
	LEAQ         (DX)(R8*1), R10
	XORQ         BX, BX
	VXORPD       Y4, Y4, Y4
	VBROADCASTSD one<>(SB), Y5
	VBROADCASTSD sign<>(SB), Y6
	CASE(0, SUM, again0, next0)
	CASE(1, DIFFERENCE, again1, next1)
	CASE(2, PRODUCT, again2, next2)
	CASE(3, QUOTIENT, again3, next3)
	CASE(4, LEAST, again4, next4)
	CASE(5, GREATEST, again5, next5)
	CASE(6, BELOW, again6, next6)
	CASE(7, NOT_ABOVE, again7, next7)
	CASE(8, SAME, again8, next8)

done:
	VZEROUPPER
	RET

// func scaleAVX(out, values *float64, factor float64, count int)
TEXT ·scaleAVX(SB), NOSPLIT, $0-32
	MOVQ         out+0(FP), DI
	MOVQ         values+8(FP), SI
	VBROADCASTSD factor+16(FP), Y1
	MOVQ         count+24(FP), CX
	AHEAD
	LEAQ         (SI)(R8*1), R9
	XORQ         BX, BX

again:
	VMULPD  (SI)(BX*8), Y1, Y0
	VMOVUPD Y0, (DI)(BX*8)
	PREFETCHT0 (R9)(BX*8)
	VMULPD  32(SI)(BX*8), Y1, Y0
	VMOVUPD Y0, 32(DI)(BX*8)
	ADDQ    $8, BX
	CMPQ    BX, CX
	JLT     again
	VZEROUPPER
	RET

// FOUR shifts into AX whether sign * value >= bar, for the four values at an offset from SI.
#define FOUR(offset) \
	VMULPD    offset(SI), Y1, Y0; \
	VCMPPD    $0x1D, Y2, Y0, Y0; \
	VMOVMSKPD Y0, DX; \
	SHLL      $4, AX; \
	ORL       DX, AX

// func compareAVX(mask *Mask, values *float64, sign, bar float64, count int)
TEXT ·compareAVX(SB), NOSPLIT, $0-40
	MOVQ         mask+0(FP), DI
	MOVQ         values+8(FP), SI
	VBROADCASTSD sign+16(FP), Y1
	VBROADCASTSD bar+24(FP), Y2
	MOVQ         count+32(FP), CX
	AHEAD

again:
	PREFETCHT0 (SI)(R8*1)
	PREFETCHT0 64(SI)(R8*1)
	XORL AX, AX
	FOUR(96)
	FOUR(64)
	FOUR(32)
	FOUR(0)
	MOVW AX, (DI)
	ADDQ $128, SI
	ADDQ $2, DI
	SUBQ $16, CX
	JGT  again
	VZEROUPPER
	RET

// EQUAL shifts into AX whether the four values at an offset from SI equal those in Y2.
#define EQUAL(offset) \
	VCMPPD    $0x00, offset(SI), Y2, Y0; \
	VMOVMSKPD Y0, DX; \
	SHLL      $4, AX; \
	ORL       DX, AX

// func greatestAVX(values *[16]float64) (greatest float64, equal uint16)
TEXT ·greatestAVX(SB), NOSPLIT, $0-18
	MOVQ       values+0(FP), SI
	VMOVUPD    (SI), Y0
	VMOVUPD    32(SI), Y1
	VMAXPD     64(SI), Y0, Y0
	VMAXPD     96(SI), Y1, Y1
	VMAXPD     Y1, Y0, Y0
	VPERM2F128 $1, Y0, Y0, Y1
	VMAXPD     Y1, Y0, Y0
	VPERMILPD  $5, Y0, Y1
	VMAXPD     Y1, Y0, Y2
	XORL       AX, AX
	EQUAL(96)
	EQUAL(64)
	EQUAL(32)
	EQUAL(0)
	VMOVSD     X2, greatest+8(FP)
	MOVW       AX, equal+16(FP)
	VZEROUPPER
	RET

DATA infinity<>(SB)/8, $0x7ff0000000000000
GLOBL infinity<>(SB), RODATA|NOPTR, $8

// WIDEN takes the four values at an offset from SI into some lows and highs. Those are the second operands, so they outlast a NaN.
#define WIDEN(offset, lows, highs) \
	VMOVUPD offset(SI), Y4; \
	VMINPD  lows, Y4, lows; \
	VMAXPD  highs, Y4, highs

// NARROW leaves the result of an operation on all eight numbers of a and b in the first of x, which is a's lower half.
#define NARROW(OPERATION, a, b, x) \
	OPERATION    a, b, a; \
	VEXTRACTF128 $1, a, X4; \
	OPERATION    x, X4, x; \
	VPERMILPD    $1, x, X4; \
	OPERATION    x, X4, x

// func endsAVX(values *float64, count int) (low, high float64)
TEXT ·endsAVX(SB), NOSPLIT, $0-32
	MOVQ         values+0(FP), SI
	MOVQ         count+8(FP), CX
	VBROADCASTSD infinity<>(SB), Y0
	VBROADCASTSD sign<>(SB), Y1
	VORPD        Y0, Y1, Y1
	VMOVAPD      Y0, Y2
	VMOVAPD      Y1, Y3

again:
	WIDEN(0, Y0, Y1)
	WIDEN(32, Y2, Y3)
	WIDEN(64, Y0, Y1)
	WIDEN(96, Y2, Y3)
	ADDQ   $128, SI
	SUBQ   $16, CX
	JGT    again
	NARROW(VMINPD, Y0, Y2, X0)
	NARROW(VMAXPD, Y1, Y3, X1)
	VMOVSD X0, low+16(FP)
	VMOVSD X1, high+24(FP)
	VZEROUPPER
	RET

// func prefetch(first unsafe.Pointer)
TEXT ·prefetch(SB), NOSPLIT, $0-8
	MOVQ       first+0(FP), AX
	PREFETCHT0 (AX)
	PREFETCHT0 64(AX)
	RET
