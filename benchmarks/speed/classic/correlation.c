// The correlations of the columns of X, which it standardises.
#include "../bench.h"

KERNEL(int n, double X[N][N], double mean[N], double spread[N], double R[N][N]) {
    for (int j = 0; j < N; j++) {
        mean[j] = 0;
        for (int i = 0; i < N; i++)
            mean[j] += X[i][j];
        mean[j] /= N;
    }
    for (int j = 0; j < N; j++) {
        spread[j] = 0;
        for (int i = 0; i < N; i++)
            spread[j] += (X[i][j] - mean[j]) * (X[i][j] - mean[j]);
        spread[j] = sqrt(spread[j] / N);
        spread[j] = spread[j] <= 0.1 ? 1 : spread[j];
    }
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++)
            X[i][j] = (X[i][j] - mean[j]) / (sqrt(N) * spread[j]);
    for (int i = 0; i < N - 1; i++) {
        R[i][i] = 1;
        for (int j = i + 1; j < N; j++) {
            R[i][j] = 0;
            for (int k = 0; k < N; k++)
                R[i][j] += X[k][i] * X[k][j];
            R[j][i] = R[i][j];
        }
    }
    R[N - 1][N - 1] = 1;
}

RUN(matrix(), vector(), vector(), matrix())
