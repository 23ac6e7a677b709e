#include "go_asm.h"
#include "textflag.h"

#define ZERO(a, b, c, d) \
	VPXORD a, a, a; \
	VPXORD b, b, b; \
	VPXORD c, c, c; \
	VPXORD d, d, d

// DOTS adds four inputs of a row, times the weights in Z24 to Z27, to that row's sums.
#define DOTS(inputs, spread, a, b, c, d) \
	VPBROADCASTD inputs, spread; \
	VPDPBUSD     Z24, spread, a; \
	VPDPBUSD     Z25, spread, b; \
	VPDPBUSD     Z26, spread, c; \
	VPDPBUSD     Z27, spread, d

// FINISH stores 16 results, given the row's scale in Z28 and its shift in Z29.
#define FINISH(at, sums) \
	VCVTDQ2PS   sums, sums;              \
	VMULPS      at(R8), sums, sums;      \
	VFMADD231PS (256+at)(R8), Z29, sums; \
	VFMADD213PS (512+at)(R8), Z28, sums; \
	VMOVUPS     sums, at(DI)

#define FINISH_ROW(a, b, c, d) \
	VBROADCASTSS rowScale_scale(R9), Z28; \
	VBROADCASTSS rowScale_shift(R9), Z29; \
	FINISH(0, a);                         \
	FINISH(64, b);                        \
	FINISH(128, c);                       \
	FINISH(192, d);                       \
	ADDQ         $rowScale__size, R9;     \
	LEAQ         (DI)(BX*4), DI

// func multiply8VNNI(t *tile8)
// The sums of 6 rows by 64 columns are in Z0 to Z23.
TEXT ·multiply8VNNI(SB), NOSPLIT, $0-8
	MOVQ    t+0(FP), AX
	MOVQ    tile8_input(AX), SI
	MOVQ    tile8_depth(AX), BX
	MOVQ    tile8_panel(AX), DX
	LEAQ    (SI)(BX*2), DI
	ADDQ    BX, DI // the fourth row
	MOVQ    BX, CX
	ZERO(Z0, Z1, Z2, Z3)
	ZERO(Z4, Z5, Z6, Z7)
	ZERO(Z8, Z9, Z10, Z11)
	ZERO(Z12, Z13, Z14, Z15)
	ZERO(Z16, Z17, Z18, Z19)
	ZERO(Z20, Z21, Z22, Z23)
	PCALIGN $64

loop:
	VMOVDQU32  (DX), Z24
	VMOVDQU32  64(DX), Z25
	VMOVDQU32  128(DX), Z26
	VMOVDQU32  192(DX), Z27
	PREFETCHT0 2048(DX)
	PREFETCHT0 2112(DX)
	PREFETCHT0 2176(DX)
	PREFETCHT0 2240(DX)
	DOTS((SI), Z28, Z0, Z1, Z2, Z3)
	DOTS((SI)(BX*1), Z29, Z4, Z5, Z6, Z7)
	DOTS((SI)(BX*2), Z30, Z8, Z9, Z10, Z11)
	DOTS((DI), Z31, Z12, Z13, Z14, Z15)
	DOTS((DI)(BX*1), Z28, Z16, Z17, Z18, Z19)
	DOTS((DI)(BX*2), Z29, Z20, Z21, Z22, Z23)
	ADDQ       $256, DX
	ADDQ       $4, SI
	ADDQ       $4, DI
	SUBQ       $4, CX
	JNZ        loop

	MOVQ tile8_dst(AX), DI
	MOVQ tile8_stride(AX), BX
	MOVQ tile8_terms(AX), R8
	MOVQ tile8_scales(AX), R9
	FINISH_ROW(Z0, Z1, Z2, Z3)
	FINISH_ROW(Z4, Z5, Z6, Z7)
	FINISH_ROW(Z8, Z9, Z10, Z11)
	FINISH_ROW(Z12, Z13, Z14, Z15)
	FINISH_ROW(Z16, Z17, Z18, Z19)
	FINISH_ROW(Z20, Z21, Z22, Z23)
	VZEROUPPER
	RET

#define STORE_ROW(sums) \
	VMOVUPS sums, (R10); \
	ADDQ    R9, R10

// func multiply32AVX512(t *tile32)
// The sums of 8 rows by 16 columns are in Z0 to Z7.
TEXT ·multiply32AVX512(SB), NOSPLIT, $0-8
	MOVQ t+0(FP), AX
	MOVQ tile32_b(AX), DX
	MOVQ tile32_stride(AX), BX
	MOVQ tile32_columns(AX), R9
	SHLQ $2, BX
	SHLQ $2, R9
	LEAQ (BX)(BX*2), R8
	XORQ R11, R11 // bytes of each row done

columns:
	MOVQ    tile32_a(AX), SI
	LEAQ    (SI)(BX*4), DI // the fifth row
	MOVQ    tile32_depth(AX), CX
	ZERO(Z0, Z1, Z2, Z3)
	ZERO(Z4, Z5, Z6, Z7)
	PCALIGN $32

loop:
	VMOVUPS          (DX), Z8
	VFMADD231PS.BCST (SI), Z8, Z0
	VFMADD231PS.BCST (SI)(BX*1), Z8, Z1
	VFMADD231PS.BCST (SI)(BX*2), Z8, Z2
	VFMADD231PS.BCST (SI)(R8*1), Z8, Z3
	VFMADD231PS.BCST (DI), Z8, Z4
	VFMADD231PS.BCST (DI)(BX*1), Z8, Z5
	VFMADD231PS.BCST (DI)(BX*2), Z8, Z6
	VFMADD231PS.BCST (DI)(R8*1), Z8, Z7
	ADDQ             $64, DX
	ADDQ             $4, SI
	ADDQ             $4, DI
	DECQ             CX
	JNZ              loop

	MOVQ tile32_dst(AX), R10
	ADDQ R11, R10
	STORE_ROW(Z0)
	STORE_ROW(Z1)
	STORE_ROW(Z2)
	STORE_ROW(Z3)
	STORE_ROW(Z4)
	STORE_ROW(Z5)
	STORE_ROW(Z6)
	STORE_ROW(Z7)
	ADDQ $64, R11
	CMPQ R11, R9
	JB   columns
	VZEROUPPER
	RET
