// expect: h(i) = 0
void histogram(int n, int *h) {
    for (int t = 0; t < n; t++)
        h[t] = 0;
}
