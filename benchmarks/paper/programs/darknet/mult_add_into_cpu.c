// expect: z(i) = z(i) + y(i) * x(i)
void mult_add_into_cpu(int n, int *x, int *y, int *z) {
    for (int t = 0; t < n; t++)
        z[t] += x[t] * y[t];
}
