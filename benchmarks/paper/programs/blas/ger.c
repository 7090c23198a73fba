// expect: A(i,j) = A(i,j) + x(i) * y(j)
void ger(int rows, int columns, int *x, int *y, int *A) {
    for (int r = 0; r < rows; r++)
        for (int c = 0; c < columns; c++)
            A[r * columns + c] += x[r] * y[c];
}
