// expect: a(i) = a(i) + s
void voffset(int *a, int s, int n) {
    for (int t = 0; t < n; t++)
        a[t] += s;
}
