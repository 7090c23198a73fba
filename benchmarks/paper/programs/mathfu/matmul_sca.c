// expect: B(i,j) = s * A(i,j)
void matmul_sca(int rows, int columns, int *A, int s, int *B) {
    for (int r = 0; r < rows; r++)
        for (int c = 0; c < columns; c++)
            B[r * columns + c] = A[r * columns + c] * s;
}
