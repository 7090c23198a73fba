// expect: A(i,j) = A(i,j) * s
struct table {
    int rows, columns;
    int **row;
};

void scale_matrix(struct table A, int s) {
    for (int r = 0; r < A.rows; r++)
        for (int c = 0; c < A.columns; c++)
            A.row[r][c] *= s;
}
