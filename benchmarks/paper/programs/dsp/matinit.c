// expect: A(i,j) = s
void matinit(int rows, int columns, int *A, int s) {
    for (int r = 0; r < rows; r++)
        for (int c = 0; c < columns; c++)
            A[r * columns + c] = s;
}
