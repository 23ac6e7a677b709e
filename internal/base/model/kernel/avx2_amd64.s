#include "go_asm.h"
#include "textflag.h"

#define ZERO(a, b, c, d) \
	VPXOR a, a, a; \
	VPXOR b, b, b; \
	VPXOR c, c, c; \
	VPXOR d, d, d

// FOLD combines the eight floats of y into the first of x, its lower half. It overwrites X15.
#define FOLD(op, y, x) \
	VEXTRACTF128 $1, y, X15; \
	op           X15, x, x;  \
	VMOVHLPS     x, x, X15;  \
	op           X15, x, x;  \
	VMOVSHDUP    x, X15;     \
	op           X15, x, x

// DOT adds the products of the inputs in Y13 and some weights to sums. VPMADDUBSW wants
// one side unsigned, so the weights' signs move to the inputs. Neither side is ever
// -128, so a pair of products cannot saturate. Y12 holds ones.
#define DOT(weights, sizes, spare, sums) \
	VPSIGNB    weights, Y13, spare; \
	VPMADDUBSW spare, sizes, spare; \
	VPMADDWD   Y12, spare, spare;   \
	VPADDD     spare, sums, sums

#define DOTS(inputs, a, b) \
	VPBROADCASTD inputs, Y13; \
	DOT(Y8, Y10, Y14, a);     \
	DOT(Y9, Y11, Y15, b)

// FINISH stores 8 results, given the row's scale in Y8 and its shift in Y9.
#define FINISH(at, sums) \
	VCVTDQ2PS   sums, sums;             \
	VMULPS      at(R8), sums, sums;     \
	VFMADD231PS (64+at)(R8), Y9, sums;  \
	VFMADD213PS (128+at)(R8), Y8, sums; \
	VMOVUPS     sums, at(DI)

#define FINISH_ROW(a, b) \
	VBROADCASTSS rowScale_scale(R9), Y8; \
	VBROADCASTSS rowScale_shift(R9), Y9; \
	FINISH(0, a);                        \
	FINISH(32, b);                       \
	ADDQ         $rowScale__size, R9;    \
	LEAQ         (DI)(BX*4), DI

// func multiply8AVX2(t *tile8)
// The sums of 4 rows by 16 columns are in Y0 to Y7.
TEXT ·multiply8AVX2(SB), NOSPLIT, $0-8
	MOVQ     t+0(FP), AX
	MOVQ     tile8_input(AX), SI
	MOVQ     tile8_depth(AX), BX
	MOVQ     tile8_panel(AX), DX
	LEAQ     (BX)(BX*2), R8
	MOVQ     BX, CX
	VPCMPEQW Y12, Y12, Y12
	VPSRLW   $15, Y12, Y12
	ZERO(Y0, Y1, Y2, Y3)
	ZERO(Y4, Y5, Y6, Y7)

loop:
	VMOVDQU (DX), Y8
	VMOVDQU 32(DX), Y9
	VPABSB  Y8, Y10
	VPABSB  Y9, Y11
	DOTS((SI), Y0, Y1)
	DOTS((SI)(BX*1), Y2, Y3)
	DOTS((SI)(BX*2), Y4, Y5)
	DOTS((SI)(R8*1), Y6, Y7)
	ADDQ    $64, DX
	ADDQ    $4, SI
	SUBQ    $4, CX
	JNZ     loop

	MOVQ tile8_dst(AX), DI
	MOVQ tile8_stride(AX), BX
	MOVQ tile8_terms(AX), R8
	MOVQ tile8_scales(AX), R9
	FINISH_ROW(Y0, Y1)
	FINISH_ROW(Y2, Y3)
	FINISH_ROW(Y4, Y5)
	FINISH_ROW(Y6, Y7)
	VZEROUPPER
	RET

#define PRODUCTS(value, spread, a, b) \
	VBROADCASTSS value, spread; \
	VFMADD231PS  Y8, spread, a; \
	VFMADD231PS  Y9, spread, b

// func multiply32AVX2(t *tile32)
// The sums of 4 rows by 16 columns are in Y0 to Y7.
TEXT ·multiply32AVX2(SB), NOSPLIT, $0-8
	MOVQ t+0(FP), AX
	MOVQ tile32_dst(AX), DI
	MOVQ tile32_b(AX), DX
	MOVQ tile32_stride(AX), BX
	MOVQ tile32_columns(AX), R9
	SHLQ $2, BX
	SHLQ $2, R9
	LEAQ (BX)(BX*2), R8
	LEAQ (R9)(R9*2), R10
	XORQ R11, R11 // bytes of each row done

columns:
	MOVQ tile32_a(AX), SI
	MOVQ tile32_depth(AX), CX
	ZERO(Y0, Y1, Y2, Y3)
	ZERO(Y4, Y5, Y6, Y7)

loop:
	VMOVUPS (DX), Y8
	VMOVUPS 32(DX), Y9
	PRODUCTS((SI), Y10, Y0, Y1)
	PRODUCTS((SI)(BX*1), Y11, Y2, Y3)
	PRODUCTS((SI)(BX*2), Y12, Y4, Y5)
	PRODUCTS((SI)(R8*1), Y13, Y6, Y7)
	ADDQ    $64, DX
	ADDQ    $4, SI
	DECQ    CX
	JNZ     loop

	VMOVUPS Y0, (DI)
	VMOVUPS Y1, 32(DI)
	VMOVUPS Y2, (DI)(R9*1)
	VMOVUPS Y3, 32(DI)(R9*1)
	VMOVUPS Y4, (DI)(R9*2)
	VMOVUPS Y5, 32(DI)(R9*2)
	VMOVUPS Y6, (DI)(R10*1)
	VMOVUPS Y7, 32(DI)(R10*1)
	ADDQ    $64, DI
	ADDQ    $64, R11
	CMPQ    R11, R9
	JB      columns
	VZEROUPPER
	RET

// func boundsAVX2(x []float32) (low, high, squares float32)
TEXT ·boundsAVX2(SB), NOSPLIT, $0-36
	MOVQ    x_base+0(FP), SI
	MOVQ    x_len+8(FP), CX
	VMOVUPS (SI), Y0
	VMOVAPS Y0, Y1
	VMOVAPS Y0, Y2
	VMOVAPS Y0, Y3
	VPXOR   Y6, Y6, Y6

loop:
	VMOVUPS     (SI), Y4
	VMOVUPS     32(SI), Y5
	VMINPS      Y4, Y0, Y0
	VMINPS      Y5, Y1, Y1
	VMAXPS      Y4, Y2, Y2
	VMAXPS      Y5, Y3, Y3
	VMULPS      Y4, Y4, Y4
	VFMADD231PS Y5, Y5, Y4
	VADDPS      Y4, Y6, Y6
	ADDQ        $64, SI
	SUBQ        $16, CX
	JNZ         loop

	VMINPS Y1, Y0, Y0
	VMAXPS Y3, Y2, Y2
	FOLD(VMINPS, Y0, X0)
	FOLD(VMAXPS, Y2, X2)
	FOLD(VADDPS, Y6, X6)
	VMOVSS X0, low+24(FP)
	VMOVSS X2, high+28(FP)
	VMOVSS X6, squares+32(FP)
	VZEROUPPER
	RET

// func toBytesAVX2(dst []int8, x []float32, factor, shift float32)
TEXT ·toBytesAVX2(SB), NOSPLIT, $0-56
	MOVQ         dst_base+0(FP), DI
	MOVQ         x_base+24(FP), SI
	MOVQ         x_len+32(FP), CX
	VBROADCASTSS factor+48(FP), Y2
	VBROADCASTSS shift+52(FP), Y3
	VPCMPEQW     Y4, Y4, Y4
	VPSRLW       $8, Y4, Y4

loop:
	VMOVUPS      (SI), Y0
	VMOVUPS      32(SI), Y1
	VFMADD213PS  Y3, Y2, Y0
	VFMADD213PS  Y3, Y2, Y1
	VCVTPS2DQ    Y0, Y0
	VCVTPS2DQ    Y1, Y1
	VPACKSSDW    Y1, Y0, Y0
	VPAND        Y4, Y0, Y0
	VEXTRACTI128 $1, Y0, X1
	VPACKUSWB    X1, X0, X0
	VPSHUFD      $0xD8, X0, X0 // packing works by halves, which swapped the middle quarters
	VMOVDQU      X0, (DI)
	ADDQ         $64, SI
	ADDQ         $16, DI
	SUBQ         $16, CX
	JNZ          loop
	VZEROUPPER
	RET

// HORNER takes one step through a polynomial, of Y0 in Y2 and of Y1 in Y3.
#define HORNER(term) \
	VFMADD213PS term, Y0, Y2; \
	VFMADD213PS term, Y1, Y3

// func geluAVX2(x []float32)
TEXT ·geluAVX2(SB), NOSPLIT, $0-24
	MOVQ         x_base+0(FP), SI
	MOVQ         x_len+8(FP), CX
	VBROADCASTSS ·geluTerms+0(SB), Y4
	VBROADCASTSS ·geluTerms+4(SB), Y5
	VBROADCASTSS ·geluTerms+8(SB), Y6
	VBROADCASTSS ·geluTerms+12(SB), Y7
	VBROADCASTSS ·geluTerms+16(SB), Y8
	VBROADCASTSS ·geluTerms+20(SB), Y9
	VBROADCASTSS ·geluTerms+24(SB), Y10
	VBROADCASTSS ·geluTerms+28(SB), Y11
	VBROADCASTSS ·geluTerms+32(SB), Y12
	VBROADCASTSS ·geluLimit(SB), Y13
	VPCMPEQD     Y14, Y14, Y14
	VPSRLD       $1, Y14, Y14 // all but the sign
	VPXOR        Y15, Y15, Y15

loop:
	VANDPS  (SI), Y14, Y0
	VANDPS  32(SI), Y14, Y1
	VMINPS  Y13, Y0, Y0
	VMINPS  Y13, Y1, Y1
	VMOVAPS Y4, Y2
	VMOVAPS Y4, Y3
	HORNER(Y5)
	HORNER(Y6)
	HORNER(Y7)
	HORNER(Y8)
	HORNER(Y9)
	HORNER(Y10)
	HORNER(Y11)
	HORNER(Y12)
	VMULPS  Y0, Y2, Y2
	VMULPS  Y1, Y3, Y3
	VMAXPS  (SI), Y15, Y0
	VMAXPS  32(SI), Y15, Y1
	VSUBPS  Y2, Y0, Y0
	VSUBPS  Y3, Y1, Y1
	VMOVUPS Y0, (SI)
	VMOVUPS Y1, 32(SI)
	ADDQ    $64, SI
	SUBQ    $16, CX
	JNZ     loop
	VZEROUPPER
	RET

// SPLIT loads exponents, and parts them into a fraction and a whole number, shifted to a float's exponent.
#define SPLIT(from, fraction, whole) \
	VMOVUPS     from, fraction;            \
	VFMADD213PS Y13, Y12, fraction;        \
	VMAXPS      Y14, fraction, fraction;   \
	VROUNDPS    $8, fraction, whole;       \
	VSUBPS      whole, fraction, fraction; \
	VCVTPS2DQ   whole, whole;              \
	VPSLLD      $23, whole, whole

// func exp2AVX2(x []float32, factor, shift float32) (sum float32)
TEXT ·exp2AVX2(SB), NOSPLIT, $0-36
	MOVQ         x_base+0(FP), SI
	MOVQ         x_len+8(FP), CX
	VBROADCASTSS ·exp2Terms+4(SB), Y7
	VBROADCASTSS ·exp2Terms+8(SB), Y8
	VBROADCASTSS ·exp2Terms+12(SB), Y9
	VBROADCASTSS ·exp2Terms+16(SB), Y10
	VBROADCASTSS ·exp2Terms+20(SB), Y11
	VBROADCASTSS factor+24(FP), Y12
	VBROADCASTSS shift+28(FP), Y13
	VBROADCASTSS ·exp2Floor(SB), Y14
	VBROADCASTSS ·exp2Terms+0(SB), Y15
	VPXOR        Y6, Y6, Y6

loop:
	SPLIT((SI), Y0, Y4)
	SPLIT(32(SI), Y1, Y5)
	VMOVAPS Y15, Y2
	VMOVAPS Y15, Y3
	HORNER(Y7)
	HORNER(Y8)
	HORNER(Y9)
	HORNER(Y10)
	HORNER(Y11)
	VPADDD  Y4, Y2, Y2
	VPADDD  Y5, Y3, Y3
	VMOVUPS Y2, (SI)
	VMOVUPS Y3, 32(SI)
	VADDPS  Y3, Y2, Y2
	VADDPS  Y2, Y6, Y6
	ADDQ    $64, SI
	SUBQ    $16, CX
	JNZ     loop

	FOLD(VADDPS, Y6, X6)
	VMOVSS X6, sum+32(FP)
	VZEROUPPER
	RET

#define ADD(at, value, sum, squares) \
	VMOVUPS     at(DI), value;        \
	VADDPS      at(SI), value, value; \
	VMOVUPS     value, at(DI);        \
	VADDPS      value, sum, sum;      \
	VFMADD231PS value, value, squares

// func addAVX2(x, y []float32) (sum, squares float32)
TEXT ·addAVX2(SB), NOSPLIT, $0-56
	MOVQ x_base+0(FP), DI
	MOVQ x_len+8(FP), CX
	MOVQ y_base+24(FP), SI
	ZERO(Y0, Y1, Y2, Y3)

loop:
	ADD(0, Y4, Y0, Y2)
	ADD(32, Y5, Y1, Y3)
	ADDQ $64, SI
	ADDQ $64, DI
	SUBQ $16, CX
	JNZ  loop

	VADDPS Y1, Y0, Y0
	VADDPS Y3, Y2, Y2
	FOLD(VADDPS, Y0, X0)
	FOLD(VADDPS, Y2, X2)
	VMOVSS X0, sum+48(FP)
	VMOVSS X2, squares+52(FP)
	VZEROUPPER
	RET

// func rescaleAVX2(x, gain, bias []float32, factor, shift float32)
TEXT ·rescaleAVX2(SB), NOSPLIT, $0-80
	MOVQ         x_base+0(FP), DI
	MOVQ         x_len+8(FP), CX
	MOVQ         gain_base+24(FP), SI
	MOVQ         bias_base+48(FP), DX
	VBROADCASTSS factor+72(FP), Y2
	VBROADCASTSS shift+76(FP), Y3
	XORQ         AX, AX

loop:
	VMOVUPS     (DI)(AX*4), Y0
	VMOVUPS     (SI)(AX*4), Y1
	VFMADD213PS Y3, Y2, Y0
	VFMADD213PS (DX)(AX*4), Y1, Y0
	VMOVUPS     Y0, (DI)(AX*4)
	ADDQ        $8, AX
	CMPQ        AX, CX
	JB          loop
	VZEROUPPER
	RET

// func scan8AVX2(query, vectors []int8, stride int, out []int32)
TEXT ·scan8AVX2(SB), NOSPLIT, $0-80
	MOVQ query_base+0(FP), SI
	MOVQ query_len+8(FP), CX
	MOVQ vectors_base+24(FP), DX
	MOVQ stride+48(FP), BX
	MOVQ out_base+56(FP), DI
	MOVQ out_len+64(FP), R8

vector:
	VPXOR Y0, Y0, Y0
	XORQ  AX, AX

loop:
	PREFETCHT0 2048(DX)(AX*1)
	VPMOVSXBW  (SI)(AX*1), Y1
	VPMOVSXBW  (DX)(AX*1), Y2
	VPMOVSXBW  16(SI)(AX*1), Y3
	VPMOVSXBW  16(DX)(AX*1), Y4
	VPMADDWD   Y2, Y1, Y1
	VPMADDWD   Y4, Y3, Y3
	VPADDD     Y3, Y1, Y1
	VPADDD     Y1, Y0, Y0
	ADDQ       $32, AX
	CMPQ       AX, CX
	JB         loop

	FOLD(VPADDD, Y0, X0)
	VMOVD X0, (DI)
	ADDQ  BX, DX
	ADDQ  $4, DI
	DECQ  R8
	JNZ   vector
	VZEROUPPER
	RET
