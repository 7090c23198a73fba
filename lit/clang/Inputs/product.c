void product(int m, int n, int k, const float *left, const float *right, float *result) {
    for (int row = 0; row < m; row++)
        for (int column = 0; column < n; column++) {
            float total = 0;
            for (int step = 0; step < k; step++)
                total += left[row * k + step] * right[step * n + column];
            result[row * n + column] = total;
        }
}
