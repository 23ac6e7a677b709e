#include "go_asm.h"
#include "textflag.h"

// Go's assembler lacks these two, so they take the numbers of their registers.
// SDOT is SDOT Vd.4S, Vn.16B, Vm.4B[lane], and SADALP is SADALP Vd.4S, Vn.8H.
#define SDOT(m, lane, n, d) WORD $(0x4F80E000 | ((lane&1)<<21) | (m<<16) | ((lane>>1)<<11) | (n<<5) | d)
#define SADALP(n, d) WORD $(0x4E606800 | (n<<5) | d)

#define ZERO(a, b, c, d) \
	VMOVI $0, a.B16; \
	VMOVI $0, b.B16; \
	VMOVI $0, c.B16; \
	VMOVI $0, d.B16

// Each product keeps the sums of 4 rows by 16 columns in V0 to V15.
#define ZERO_TILE \
	ZERO(V0, V1, V2, V3);   \
	ZERO(V4, V5, V6, V7);   \
	ZERO(V8, V9, V10, V11); \
	ZERO(V12, V13, V14, V15)

// START_TILE8 points R1 to R4 at the rows of input and R5 at the panel, and puts the depth in R6.
#define START_TILE8 \
	MOVD tile8_input(R0), R1; \
	MOVD tile8_panel(R0), R5; \
	MOVD tile8_depth(R0), R6; \
	ADD  R6, R1, R2;          \
	ADD  R6, R2, R3;          \
	ADD  R6, R3, R4;          \
	ZERO_TILE

// FINISH turns sums into results, given the row's scale in V28 and its shift in V29.
#define FINISH(sums, scale, weight, bias) \
	VSCVTF sums.S4, sums.S4;           \
	VFMUL  scale.S4, sums.S4, sums.S4; \
	VFMLA  weight.S4, V29.S4, sums.S4; \
	VFMUL  V28.S4, sums.S4, sums.S4;   \
	VFADD  bias.S4, sums.S4, sums.S4

#define FINISH_ROW(a, b, c, d) \
	VLD1R.P 4(R2), [V28.S4];                \
	VLD1R.P 4(R2), [V29.S4];                \
	FINISH(a, V16, V20, V24);               \
	FINISH(b, V17, V21, V25);               \
	FINISH(c, V18, V22, V26);               \
	FINISH(d, V19, V23, V27);               \
	VST1    [a.S4, b.S4, c.S4, d.S4], (R3); \
	ADD     R4<<2, R3

#define FINISH_TILE8 \
	MOVD   tile8_terms(R0), R1;                      \
	MOVD   tile8_scales(R0), R2;                     \
	MOVD   tile8_dst(R0), R3;                        \
	MOVD   tile8_stride(R0), R4;                     \
	VLD1.P 64(R1), [V16.S4, V17.S4, V18.S4, V19.S4]; \
	VLD1.P 64(R1), [V20.S4, V21.S4, V22.S4, V23.S4]; \
	VLD1   (R1), [V24.S4, V25.S4, V26.S4, V27.S4];   \
	FINISH_ROW(V0, V1, V2, V3);                      \
	FINISH_ROW(V4, V5, V6, V7);                      \
	FINISH_ROW(V8, V9, V10, V11);                    \
	FINISH_ROW(V12, V13, V14, V15)

#define SDOT_ROW(inputs, lane, a, b, c, d) \
	SDOT(inputs, lane, 16, a); \
	SDOT(inputs, lane, 17, b); \
	SDOT(inputs, lane, 18, c); \
	SDOT(inputs, lane, 19, d)

// SDOT_STEP multiplies one lane of four inputs, in each of V20 to V23, by the next weights.
#define SDOT_STEP(lane) \
	VLD1.P 64(R5), [V16.B16, V17.B16, V18.B16, V19.B16]; \
	SDOT_ROW(20, lane, 0, 1, 2, 3);                      \
	SDOT_ROW(21, lane, 4, 5, 6, 7);                      \
	SDOT_ROW(22, lane, 8, 9, 10, 11);                    \
	SDOT_ROW(23, lane, 12, 13, 14, 15)

// func multiply8SDOT(t *tile8)
TEXT ·multiply8SDOT(SB), NOSPLIT, $0-8
	MOVD t+0(FP), R0
	START_TILE8

loop:
	VLD1.P 16(R1), [V20.B16]
	VLD1.P 16(R2), [V21.B16]
	VLD1.P 16(R3), [V22.B16]
	VLD1.P 16(R4), [V23.B16]
	SDOT_STEP(0)
	SDOT_STEP(1)
	SDOT_STEP(2)
	SDOT_STEP(3)
	SUBS   $16, R6
	BNE    loop

	FINISH_TILE8
	RET

// PAIRS multiplies the inputs in V20 by some weights, and adds neighbours. Neither
// side is ever -128, so a pair of products fits in 16 bits.
#define PAIRS(weights, pairs, spare) \
	VSMULL  V20.B8, weights.B8, pairs.H8;   \
	VSMULL2 V20.B16, weights.B16, spare.H8; \
	VADDP   spare.H8, pairs.H8, pairs.H8

#define DOTS(row, a, b, c, d) \
	VLD1R.P 4(row), [V20.S4]; \
	PAIRS(V16, V24, V28);     \
	PAIRS(V17, V25, V29);     \
	PAIRS(V18, V26, V30);     \
	PAIRS(V19, V27, V31);     \
	SADALP(24, a);            \
	SADALP(25, b);            \
	SADALP(26, c);            \
	SADALP(27, d)

// func multiply8NEON(t *tile8)
TEXT ·multiply8NEON(SB), NOSPLIT, $0-8
	MOVD t+0(FP), R0
	START_TILE8

loop:
	VLD1.P 64(R5), [V16.B16, V17.B16, V18.B16, V19.B16]
	DOTS(R1, 0, 1, 2, 3)
	DOTS(R2, 4, 5, 6, 7)
	DOTS(R3, 8, 9, 10, 11)
	DOTS(R4, 12, 13, 14, 15)
	SUBS   $4, R6
	BNE    loop

	FINISH_TILE8
	RET

#define PRODUCTS(row, spread, a, b, c, d) \
	VLD1R.P 4(row), [spread.S4];     \
	VFMLA   V16.S4, spread.S4, a.S4; \
	VFMLA   V17.S4, spread.S4, b.S4; \
	VFMLA   V18.S4, spread.S4, c.S4; \
	VFMLA   V19.S4, spread.S4, d.S4

#define STORE_ROW(a, b, c, d) \
	VST1 [a.S4, b.S4, c.S4, d.S4], (R1); \
	ADD  R8, R1

// func multiply32NEON(t *tile32)
TEXT ·multiply32NEON(SB), NOSPLIT, $0-8
	MOVD t+0(FP), R0
	MOVD tile32_b(R0), R5
	MOVD tile32_stride(R0), R7
	MOVD tile32_columns(R0), R8
	LSL  $2, R8
	MOVD $0, R9 // bytes of each row done

columns:
	MOVD tile32_a(R0), R1
	MOVD tile32_depth(R0), R6
	ADD  R7<<2, R1, R2
	ADD  R7<<2, R2, R3
	ADD  R7<<2, R3, R4
	ZERO_TILE

loop:
	VLD1.P 64(R5), [V16.S4, V17.S4, V18.S4, V19.S4]
	PRODUCTS(R1, V20, V0, V1, V2, V3)
	PRODUCTS(R2, V21, V4, V5, V6, V7)
	PRODUCTS(R3, V22, V8, V9, V10, V11)
	PRODUCTS(R4, V23, V12, V13, V14, V15)
	SUBS   $1, R6
	BNE    loop

	MOVD tile32_dst(R0), R1
	ADD  R9, R1
	STORE_ROW(V0, V1, V2, V3)
	STORE_ROW(V4, V5, V6, V7)
	STORE_ROW(V8, V9, V10, V11)
	STORE_ROW(V12, V13, V14, V15)
	ADD  $64, R9
	CMP  R8, R9
	BLO  columns
	RET

// The loops below take 16 floats at a time, in V0 to V3.
#define LOAD(from) VLD1 (from), [V0.S4, V1.S4, V2.S4, V3.S4]
#define STORE(to) VST1.P [V0.S4, V1.S4, V2.S4, V3.S4], 64(to)

// EACH applies an operation to each of V0 to V3 and one other register.
#define EACH(op, other) \
	op other.S4, V0.S4, V0.S4; \
	op other.S4, V1.S4, V1.S4; \
	op other.S4, V2.S4, V2.S4; \
	op other.S4, V3.S4, V3.S4

// PAIRWISE applies an operation to each of V0 to V3 and its partner in V4 to V7.
#define PAIRWISE(op) \
	op V4.S4, V0.S4, V0.S4; \
	op V5.S4, V1.S4, V1.S4; \
	op V6.S4, V2.S4, V2.S4; \
	op V7.S4, V3.S4, V3.S4

// UNARY writes a function of each of V0 to V3 to four registers.
#define UNARY(op, a, b, c, d) \
	op V0.S4, a.S4; \
	op V1.S4, b.S4; \
	op V2.S4, c.S4; \
	op V3.S4, d.S4

// GATHER combines V0 to V3 into total. It overwrites V4 and V5.
#define GATHER(op, total) \
	op V1.S4, V0.S4, V4.S4; \
	op V3.S4, V2.S4, V5.S4; \
	op V5.S4, V4.S4, V4.S4; \
	op V4.S4, total.S4, total.S4

// SQUARES adds the squares of V0 to V3 to total. It overwrites V0.
#define SQUARES(total) \
	VFMUL V0.S4, V0.S4, V0.S4; \
	VFMLA V1.S4, V1.S4, V0.S4; \
	VFMLA V2.S4, V2.S4, V0.S4; \
	VFMLA V3.S4, V3.S4, V0.S4; \
	VFADD V0.S4, total.S4, total.S4

// TOTAL sums the four floats of a register into its first.
#define TOTAL(v) \
	VFADDP v.S4, v.S4, v.S4; \
	VFADDP v.S4, v.S4, v.S4

// func boundsNEON(x []float32) (low, high, squares float32)
TEXT ·boundsNEON(SB), NOSPLIT, $0-36
	MOVD  x_base+0(FP), R0
	MOVD  x_len+8(FP), R1
	VLD1  (R0), [V16.S4, V17.S4]
	VMOVI $0, V18.B16

loop:
	LOAD(R0)
	GATHER(VFMIN, V16)
	GATHER(VFMAX, V17)
	SQUARES(V18)
	ADD  $64, R0
	SUBS $16, R1
	BNE  loop

	VFMINV V16.S4, V0
	VFMAXV V17.S4, V1
	FMOVS  F0, low+24(FP)
	FMOVS  F1, high+28(FP)
	TOTAL(V18)
	FMOVS  F18, squares+32(FP)
	RET

// func toBytesNEON(dst []int8, x []float32, factor, shift float32)
TEXT ·toBytesNEON(SB), NOSPLIT, $0-56
	MOVD  dst_base+0(FP), R2
	MOVD  x_base+24(FP), R0
	MOVD  x_len+32(FP), R1
	FMOVS factor+48(FP), F16
	FMOVS shift+52(FP), F17
	VDUP  V16.S[0], V16.S4
	VDUP  V17.S[0], V17.S4

loop:
	LOAD(R0)
	EACH(VFMUL, V16)
	EACH(VFADD, V17)
	UNARY(VFRINTN, V0, V1, V2, V3)
	UNARY(VFCVTZS, V0, V1, V2, V3)
	VUZP1  V1.H8, V0.H8, V0.H8
	VUZP1  V3.H8, V2.H8, V2.H8
	VUZP1  V2.B16, V0.B16, V0.B16
	VST1.P [V0.B16], 16(R2)
	ADD    $64, R0
	SUBS   $16, R1
	BNE    loop
	RET

#define SPREAD(term) \
	VMOV term.B16, V0.B16; \
	VMOV term.B16, V1.B16; \
	VMOV term.B16, V2.B16; \
	VMOV term.B16, V3.B16

// HORNER takes one step through a polynomial of V4 to V7, in V0 to V3.
#define HORNER(term) \
	PAIRWISE(VFMUL); \
	EACH(VFADD, term)

// func geluNEON(x []float32)
TEXT ·geluNEON(SB), NOSPLIT, $0-24
	MOVD    x_base+0(FP), R0
	MOVD    x_len+8(FP), R1
	MOVD    $·geluTerms(SB), R2
	VLD4R.P 16(R2), [V16.S4, V17.S4, V18.S4, V19.S4]
	VLD4R.P 16(R2), [V20.S4, V21.S4, V22.S4, V23.S4]
	VLD1R   (R2), [V24.S4]
	MOVD    $·geluLimit(SB), R2
	VLD1R   (R2), [V25.S4]
	VMOVI   $0, V26.B16

loop:
	LOAD(R0)
	UNARY(VFABS, V0, V1, V2, V3)
	VFMIN V25.S4, V0.S4, V4.S4
	VFMIN V25.S4, V1.S4, V5.S4
	VFMIN V25.S4, V2.S4, V6.S4
	VFMIN V25.S4, V3.S4, V7.S4
	SPREAD(V16)
	HORNER(V17)
	HORNER(V18)
	HORNER(V19)
	HORNER(V20)
	HORNER(V21)
	HORNER(V22)
	HORNER(V23)
	HORNER(V24)
	PAIRWISE(VFMUL)
	UNARY(VFNEG, V4, V5, V6, V7)
	LOAD(R0)
	EACH(VFMAX, V26)
	PAIRWISE(VFADD)
	STORE(R0)
	SUBS  $16, R1
	BNE   loop
	RET

// SPLIT parts exponents into a fraction and a whole number, shifted to a float's exponent.
#define SPLIT(exponent, fraction, whole) \
	VFRINTN exponent.S4, whole.S4;              \
	VFSUB   whole.S4, exponent.S4, fraction.S4; \
	VFCVTZS whole.S4, whole.S4;                 \
	VSHL    $23, whole.S4, whole.S4

// func exp2NEON(x []float32, factor, shift float32) (sum float32)
TEXT ·exp2NEON(SB), NOSPLIT, $0-36
	MOVD    x_base+0(FP), R0
	MOVD    x_len+8(FP), R1
	MOVD    $·exp2Terms(SB), R2
	VLD4R.P 16(R2), [V16.S4, V17.S4, V18.S4, V19.S4]
	VLD2R   (R2), [V20.S4, V21.S4]
	MOVD    $·exp2Floor(SB), R2
	VLD1R   (R2), [V22.S4]
	FMOVS   factor+24(FP), F23
	FMOVS   shift+28(FP), F24
	VDUP    V23.S[0], V23.S4
	VDUP    V24.S[0], V24.S4
	VMOVI   $0, V25.B16

loop:
	LOAD(R0)
	EACH(VFMUL, V23)
	EACH(VFADD, V24)
	EACH(VFMAX, V22)
	SPLIT(V0, V4, V8)
	SPLIT(V1, V5, V9)
	SPLIT(V2, V6, V10)
	SPLIT(V3, V7, V11)
	SPREAD(V16)
	HORNER(V17)
	HORNER(V18)
	HORNER(V19)
	HORNER(V20)
	HORNER(V21)
	VADD V8.S4, V0.S4, V0.S4
	VADD V9.S4, V1.S4, V1.S4
	VADD V10.S4, V2.S4, V2.S4
	VADD V11.S4, V3.S4, V3.S4
	STORE(R0)
	GATHER(VFADD, V25)
	SUBS $16, R1
	BNE  loop

	TOTAL(V25)
	FMOVS F25, sum+32(FP)
	RET

// func addNEON(x, y []float32) (sum, squares float32)
TEXT ·addNEON(SB), NOSPLIT, $0-56
	MOVD  x_base+0(FP), R0
	MOVD  x_len+8(FP), R1
	MOVD  y_base+24(FP), R2
	VMOVI $0, V16.B16
	VMOVI $0, V17.B16

loop:
	LOAD(R0)
	VLD1.P 64(R2), [V4.S4, V5.S4, V6.S4, V7.S4]
	PAIRWISE(VFADD)
	STORE(R0)
	GATHER(VFADD, V16)
	SQUARES(V17)
	SUBS   $16, R1
	BNE    loop

	TOTAL(V16)
	TOTAL(V17)
	FMOVS F16, sum+48(FP)
	FMOVS F17, squares+52(FP)
	RET

// func rescaleNEON(x, gain, bias []float32, factor, shift float32)
TEXT ·rescaleNEON(SB), NOSPLIT, $0-80
	MOVD  x_base+0(FP), R0
	MOVD  x_len+8(FP), R1
	MOVD  gain_base+24(FP), R2
	MOVD  bias_base+48(FP), R3
	FMOVS factor+72(FP), F16
	FMOVS shift+76(FP), F17
	VDUP  V16.S[0], V16.S4
	VDUP  V17.S[0], V17.S4

loop:
	LOAD(R0)
	EACH(VFMUL, V16)
	EACH(VFADD, V17)
	VLD1.P 64(R2), [V4.S4, V5.S4, V6.S4, V7.S4]
	PAIRWISE(VFMUL)
	VLD1.P 64(R3), [V4.S4, V5.S4, V6.S4, V7.S4]
	PAIRWISE(VFADD)
	STORE(R0)
	SUBS   $16, R1
	BNE    loop
	RET

// func scan8NEON(query, vectors []int8, stride int, out []int32)
TEXT ·scan8NEON(SB), NOSPLIT, $0-80
	MOVD vectors_base+24(FP), R3
	MOVD stride+48(FP), R4
	MOVD out_base+56(FP), R5
	MOVD out_len+64(FP), R6

vector:
	MOVD query_base+0(FP), R0
	MOVD query_len+8(FP), R1
	MOVD R3, R2
	ZERO(V0, V1, V2, V3)

loop:
	VLD1.P  32(R0), [V16.B16, V17.B16]
	VLD1.P  32(R2), [V18.B16, V19.B16]
	VSMULL  V16.B8, V18.B8, V4.H8
	VSMULL2 V16.B16, V18.B16, V5.H8
	VSMULL  V17.B8, V19.B8, V6.H8
	VSMULL2 V17.B16, V19.B16, V7.H8
	SADALP(4, 0)
	SADALP(5, 1)
	SADALP(6, 2)
	SADALP(7, 3)
	SUBS    $32, R1
	BNE     loop

	VADD    V1.S4, V0.S4, V0.S4
	VADD    V3.S4, V2.S4, V2.S4
	VADD    V2.S4, V0.S4, V0.S4
	VADDV   V0.S4, V0
	FMOVS.P F0, 4(R5)
	ADD     R4, R3
	SUBS    $1, R6
	BNE     vector
	RET
