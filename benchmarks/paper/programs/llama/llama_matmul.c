// expect: o(i) = W(i,j) * x(j)
void llama_matmul(int *o, int *x, int *W, int inputs, int outputs) {
    for (int r = 0; r < outputs; r++) {
        int total = 0;
        for (int c = 0; c < inputs; c++)
            total += W[r * inputs + c] * x[c];
        o[r] = total;
    }
}
