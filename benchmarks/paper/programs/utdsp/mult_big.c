// expect: C(i,j) = A(i,k) * B(k,j)
void mult_big(int rowsA, int columnsA, int rowsB, int columnsB, int *A, int *B, int *C) {
    for (int r = 0; r < rowsA; r++)
        for (int c = 0; c < columnsB; c++) {
            int total = 0;
            for (int d = 0; d < rowsB; d++)
                total += A[r * rowsA + d] * B[d * rowsB + c];
            C[r * rowsA + c] = total;
        }
}
