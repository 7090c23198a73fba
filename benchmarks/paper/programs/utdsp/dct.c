// expect: T(i,j) = i32(sum(k, f32(X(i,k) * Q(k,j))))
// expect: X(i,j) = i32(sum(k, f32(P(i,k) * T(k,j))))
void dct(int n, int *X, int *P, int *Q, int *T) {
    for (int r = 0; r < n; r++)
        for (int c = 0; c < n; c++) {
            float total = 0;
            for (int d = 0; d < n; d++)
                total += X[r * n + d] * Q[d * n + c];
            T[r * n + c] = total;
        }
    for (int r = 0; r < n; r++)
        for (int c = 0; c < n; c++) {
            float total = 0;
            for (int d = 0; d < n; d++)
                total += P[r * n + d] * T[d * n + c];
            X[r * n + c] = total;
        }
}
