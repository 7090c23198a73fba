// expect: y(i) = H(i,j) * x(j)
void mat1x3(int n, int *H, int *x, int *y) {
    for (int r = 0; r < n; r++) {
        int *input = x;
        *y = 0;
        for (int c = 0; c < n; c++)
            *y += *H++ * *input++;
        y++;
    }
}
