// expect: a(i) = -a(i)
void negate(int *a, int n) {
    for (int t = 0; t < n; t++)
        a[t] = -a[t];
}
