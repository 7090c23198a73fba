// expect: c(i) = s * a(i) + b(i)
void w_vec(int *a, int *b, int s, int *c, int n) {
    for (int t = 0; t < n; t++)
        c[t] = s * a[t] + b[t];
}
