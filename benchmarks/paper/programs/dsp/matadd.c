// expect: A(i,j) = A(i,j) + B(i,j)
void matadd(int rows, int columns, int *A, int *B) {
    for (int r = 0; r < rows; r++)
        for (int c = 0; c < columns; c++)
            A[r * columns + c] += B[r * columns + c];
}
