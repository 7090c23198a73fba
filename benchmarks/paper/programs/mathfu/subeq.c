// expect: a(i) = a(i) - b(i)
void subeq(int *a, int *b, int n) {
    for (int t = 0; t < n; t++)
        a[t] -= b[t];
}
