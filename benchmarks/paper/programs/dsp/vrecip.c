// expect: a(i) = 1 / a(i)
void vrecip(int *a, int n) {
    for (int t = 0; t < n; t++)
        a[t] = 1 / a[t];
}
