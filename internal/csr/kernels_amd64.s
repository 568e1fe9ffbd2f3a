//go:build !purego

#include "textflag.h"

// ROW points row at the row of the table (SI, with rows of DX bytes) that the
// index at offset from BX selects.
#define ROW(offset, row) \
	MOVLQSX offset(BX), row; \
	IMULQ   DX, row; \
	ADDQ    SI, row

// func gatherDotsAVX2(dst, x, table *float64, width int, index *int32, n int)
TEXT ·gatherDotsAVX2(SB), NOSPLIT, $0-48
	MOVQ dst+0(FP), DI
	MOVQ x+8(FP), R12
	MOVQ table+16(FP), SI
	MOVQ width+24(FP), DX
	MOVQ index+32(FP), BX
	MOVQ n+40(FP), CX
	SHLQ $3, DX

entries:
	ROW(0, R8)
	ROW(4, R9)
	ROW(8, R10)
	ROW(12, R11)
	VXORPD Y0, Y0, Y0
	VXORPD Y1, Y1, Y1
	VXORPD Y2, Y2, Y2
	VXORPD Y3, Y3, Y3
	XORQ   AX, AX

along:
	VMOVUPD     (R12)(AX*1), Y4
	VFMADD231PD (R8)(AX*1), Y4, Y0
	VFMADD231PD (R9)(AX*1), Y4, Y1
	VFMADD231PD (R10)(AX*1), Y4, Y2
	VFMADD231PD (R11)(AX*1), Y4, Y3
	ADDQ        $32, AX
	CMPQ        AX, DX
	JLT         along

	// Sum each register across its lanes, into one lane of the result.
	VHADDPD    Y1, Y0, Y0
	VHADDPD    Y3, Y2, Y2
	VPERM2F128 $0x21, Y2, Y0, Y1
	VBLENDPD   $0x0c, Y2, Y0, Y0
	VADDPD     Y1, Y0, Y0
	VMOVUPD    Y0, (DI)
	ADDQ       $32, DI
	ADDQ       $16, BX
	SUBQ       $4, CX
	JGT        entries
	VZEROUPPER
	RET

// func gatherSumAVX2(sum, table *float64, width int, index *int32, values *float64, n int)
TEXT ·gatherSumAVX2(SB), NOSPLIT, $0-48
	MOVQ sum+0(FP), DI
	MOVQ table+8(FP), SI
	MOVQ width+16(FP), DX
	MOVQ index+24(FP), BX
	MOVQ values+32(FP), R12
	MOVQ n+40(FP), CX
	SHLQ $3, DX

entries:
	ROW(0, R8)
	ROW(4, R9)
	ROW(8, R10)
	ROW(12, R11)
	VBROADCASTSD (R12), Y0
	VBROADCASTSD 8(R12), Y1
	VBROADCASTSD 16(R12), Y2
	VBROADCASTSD 24(R12), Y3
	XORQ         AX, AX

along:
	VMULPD      (R8)(AX*1), Y0, Y4
	VFMADD231PD (R9)(AX*1), Y1, Y4
	VFMADD231PD (R10)(AX*1), Y2, Y4
	VFMADD231PD (R11)(AX*1), Y3, Y4
	VADDPD      (DI)(AX*1), Y4, Y4
	VMOVUPD     Y4, (DI)(AX*1)
	ADDQ        $32, AX
	CMPQ        AX, DX
	JLT         along

	ADDQ $32, R12
	ADDQ $16, BX
	SUBQ $4, CX
	JGT  entries
	VZEROUPPER
	RET

// func scatterAVX2(table *float64, width int, index *int32, values *float64, n int, x *float64)
TEXT ·scatterAVX2(SB), NOSPLIT, $0-48
	MOVQ table+0(FP), SI
	MOVQ width+8(FP), DX
	MOVQ index+16(FP), BX
	MOVQ values+24(FP), R12
	MOVQ n+32(FP), CX
	MOVQ x+40(FP), DI
	SHLQ $3, DX

entries:
	ROW(0, R8)
	VBROADCASTSD (R12), Y0
	XORQ         AX, AX

along:
	VMOVUPD     (R8)(AX*1), Y1
	VFMADD231PD (DI)(AX*1), Y0, Y1
	VMOVUPD     Y1, (R8)(AX*1)
	ADDQ        $32, AX
	CMPQ        AX, DX
	JLT         along

	ADDQ $8, R12
	ADDQ $4, BX
	DECQ CX
	JGT  entries
	VZEROUPPER
	RET

// UPDATE adds one value of the first segment times the second segment (Y8, Y9)
// to a row of the tile.
#define UPDATE(offset, low, high) \
	VBROADCASTSD offset(R8)(AX*1), Y10; \
	VFMADD231PD  Y8, Y10, low; \
	VFMADD231PD  Y9, Y10, high

#define STORE(low, high) \
	VMOVUPD low, (DI); \
	VMOVUPD high, 32(DI); \
	LEAQ    (DI)(R10*8), DI

// gramTileAVX2 sets a 4×8 tile to the sum of the outer products of two
// segments of the selected rows; first and second are those of row 0.
//
// func gramTileAVX2(tile *float64, stride int, first, second *float64, width int, index *int32, n int)
TEXT ·gramTileAVX2(SB), NOSPLIT, $0-56
	MOVQ tile+0(FP), DI
	MOVQ stride+8(FP), R10
	MOVQ first+16(FP), R8
	MOVQ second+24(FP), R9
	MOVQ width+32(FP), DX
	MOVQ index+40(FP), BX
	MOVQ n+48(FP), CX
	SHLQ $3, DX
	VXORPD Y0, Y0, Y0
	VXORPD Y1, Y1, Y1
	VXORPD Y2, Y2, Y2
	VXORPD Y3, Y3, Y3
	VXORPD Y4, Y4, Y4
	VXORPD Y5, Y5, Y5
	VXORPD Y6, Y6, Y6
	VXORPD Y7, Y7, Y7

entries:
	MOVLQSX (BX), AX
	IMULQ   DX, AX
	VMOVUPD (R9)(AX*1), Y8
	VMOVUPD 32(R9)(AX*1), Y9
	UPDATE(0, Y0, Y1)
	UPDATE(8, Y2, Y3)
	UPDATE(16, Y4, Y5)
	UPDATE(24, Y6, Y7)
	ADDQ    $4, BX
	DECQ    CX
	JGT     entries

	STORE(Y0, Y1)
	STORE(Y2, Y3)
	STORE(Y4, Y5)
	STORE(Y6, Y7)
	VZEROUPPER
	RET

// eliminateAVX2 works on whole vectors, so it also changes up to three values
// left of the diagonal and right of column n, which nothing reads.
//
// func eliminateAVX2(gram *float64, stride, a, n int, inverse float64)
TEXT ·eliminateAVX2(SB), NOSPLIT, $0-40
	MOVQ         gram+0(FP), SI
	MOVQ         stride+8(FP), DX
	MOVQ         a+16(FP), BX
	MOVQ         n+24(FP), CX
	VBROADCASTSD inverse+32(FP), Y0
	MOVQ         BX, AX
	IMULQ        DX, AX
	LEAQ         (SI)(AX*8), SI
	MOVQ         SI, DI

rows:
	INCQ         BX
	CMPQ         BX, CX
	JGE          done
	LEAQ         (DI)(DX*8), DI
	VBROADCASTSD (SI)(BX*8), Y1
	VMULPD       Y0, Y1, Y1
	MOVQ         BX, AX
	ANDQ         $-4, AX

along:
	VMOVUPD      (DI)(AX*8), Y2
	VFNMADD231PD (SI)(AX*8), Y1, Y2
	VMOVUPD      Y2, (DI)(AX*8)
	ADDQ         $4, AX
	CMPQ         AX, CX
	JLT          along
	JMP          rows

done:
	VZEROUPPER
	RET
