// expect: a = c(i) * x(i)
int fir_small(int n, int *x, int *c) {
    int total = 0;
    for (int t = 0; t < n; t++)
        total += x[t] * c[t];
    return total;
}
