// expect: a(i) = s
void vfill(int *a, int s, int n) {
    for (int t = 0; t < n; t++)
        a[t] = s;
}
