// expect: a = x(i) * x(i)
int len_sq(int *x, int n) {
    int total = 0;
    for (int t = 0; t < n; t++)
        total += x[t] * x[t];
    return total;
}
