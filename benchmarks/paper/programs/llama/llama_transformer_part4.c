// expect: o(i) = y(i) * x(i)
void llama_transformer_part4(int *x, int *y, int *o, int n) {
    for (int t = 0; t < n; t++)
        o[t] = x[t] * y[t];
}
