// expect: a = x(i) * x(i)
int llama_rmsnorm_part1(int *x, int *weight, int n) {
    int total = 0;
    for (int t = 0; t < n; t++)
        total += x[t] * x[t];
    return total;
}
