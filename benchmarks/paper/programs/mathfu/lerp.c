// expect: o(i) = (1 - s) * y(i) + s * x(i)
void lerp(int *o, int *x, int *y, int s, int n) {
    for (int t = 0; t < n; t++)
        o[t] = s * x[t] + (1 - s) * y[t];
}
