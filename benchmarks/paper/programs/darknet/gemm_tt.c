// expect: C(i,j) = C(i,j) + s * A(k,i) * B(j,k)
void gemm_tt(int rows, int columns, int depth, int s, int *A, int strideA, int *B, int strideB, int *C, int strideC) {
    for (int r = 0; r < rows; r++)
        for (int c = 0; c < columns; c++) {
            int total = 0;
            for (int d = 0; d < depth; d++)
                total += s * A[d * strideA + r] * B[c * strideB + d];
            C[r * strideC + c] += total;
        }
}
