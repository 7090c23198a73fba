// expect: c(i) = c(i) + s * x(i) for i < n - 1
void lmsfir2(int n, int *x, int *wanted, int *c, int gain, int total, int s) {
    for (int t = 0; t < n - 1; t++)
        c[t] += x[t] * s;
}
