// expect: a(i) = a(i) + 1
void array_inc(int *a, int n) {
    for (int t = 0; t < n; t++)
        a[t]++;
}
