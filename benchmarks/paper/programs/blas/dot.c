// expect: a = y(i) * x(i)
int dot(int n, int *x, int *y) {
    int total = 0;
    for (int t = 0; t < n; t++)
        total += x[t] * y[t];
    return total;
}
