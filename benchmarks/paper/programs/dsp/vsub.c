// expect: c(i) = a(i) - b(i)
void vsub(int *a, int *b, int *c, int n) {
    for (int t = 0; t < n; t++)
        c[t] = a[t] - b[t];
}
