// expect: d(i) = b(i) * a(i) + c(i)
void n_real_updates(int n, int *a, int *b, int *c, int *d) {
    for (int t = 0; t < n; t++)
        *d++ = *c++ + *a++ * *b++;
}
