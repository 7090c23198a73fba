// expect: a = c(i) * x(i)
int lmsfir1(int n, int *x, int *c, int gain) {
    int total = 0;
    for (int t = 0; t < n; t++)
        total += x[t] * c[t];
    return total;
}
