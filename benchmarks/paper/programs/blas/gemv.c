// expect: y(i) = A(i,j) * x(j)
void gemv(int rows, int columns, int *A, int *x, int *y) {
    for (int r = 0; r < rows; r++) {
        int total = 0;
        for (int c = 0; c < columns; c++)
            total += A[r * columns + c] * x[c];
        y[r] = total;
    }
}
