// expect: o(i) = x(i) - s
void llama_softmax_part2(int *x, int s, int *o, int n) {
    for (int t = 0; t < n; t++)
        o[t] = x[t] - s;
}
