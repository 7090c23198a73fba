// expect: b(i) = a(i)
void vcopy(int *a, int *b, int n) {
    for (int t = 0; t < n; t++)
        b[t] = a[t];
}
