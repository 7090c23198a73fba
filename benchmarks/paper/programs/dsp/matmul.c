// expect: C(i,j) = A(i,k) * B(k,j)
void matmul(int rows, int columns, int depth, int *A, int *B, int *C) {
    for (int r = 0; r < rows; r++)
        for (int c = 0; c < columns; c++) {
            C[r * columns + c] = 0;
            for (int d = 0; d < depth; d++)
                C[r * columns + c] += A[r * depth + d] * B[d * columns + c];
        }
}
