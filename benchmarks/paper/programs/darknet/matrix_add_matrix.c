// expect: B(i,j) = B(i,j) + A(i,j)
struct table {
    int rows, columns;
    int **row;
};

void matrix_add_matrix(struct table A, struct table B) {
    for (int r = 0; r < A.rows; r++)
        for (int c = 0; c < A.columns; c++)
            B.row[r][c] += A.row[r][c];
}
