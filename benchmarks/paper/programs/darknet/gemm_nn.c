// expect: C(i,j) = C(i,j) + s * A(i,k) * B(k,j)
void gemm_nn(int rows, int columns, int depth, int s, int *A, int strideA, int *B, int strideB, int *C, int strideC) {
    for (int r = 0; r < rows; r++)
        for (int d = 0; d < depth; d++) {
            int scaled = s * A[r * strideA + d];
            for (int c = 0; c < columns; c++)
                C[r * strideC + c] += scaled * B[d * strideB + c];
        }
}
