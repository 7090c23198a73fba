// The covariances of the columns of X, which it centres.
#include "../bench.h"

KERNEL(int n, double X[N][N], double mean[N], double S[N][N]) {
    for (int j = 0; j < N; j++) {
        mean[j] = 0;
        for (int i = 0; i < N; i++)
            mean[j] += X[i][j];
        mean[j] /= N;
    }
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++)
            X[i][j] -= mean[j];
    for (int i = 0; i < N; i++)
        for (int j = i; j < N; j++) {
            S[i][j] = 0;
            for (int k = 0; k < N; k++)
                S[i][j] += X[k][i] * X[k][j];
            S[i][j] /= N - 1.0;
            S[j][i] = S[i][j];
        }
}

RUN(matrix(), vector(), matrix())
