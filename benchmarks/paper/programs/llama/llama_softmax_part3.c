// expect: a = x(i)
int llama_softmax_part3(int *x, int n) {
    int total = 0;
    for (int t = 0; t < n; t++)
        total += x[t];
    return total;
}
