// expect: C(i,j) = C(i,j) + s * A(i,k) * B(j,k)
void gemm_nt(int rows, int columns, int depth, int s, int *A, int strideA, int *B, int strideB, int *C, int strideC) {
    for (int r = 0; r < rows; r++)
        for (int c = 0; c < columns; c++) {
            int total = 0;
            for (int d = 0; d < depth; d++)
                total += s * A[r * strideA + d] * B[c * strideB + d];
            C[r * strideC + c] += total;
        }
}
