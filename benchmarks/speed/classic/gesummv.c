// y = alpha A x + beta B x.
#include "../bench.h"

KERNEL(int n, double alpha, double beta, double A[N][N], double B[N][N], double first[N], double x[N], double y[N]) {
    for (int i = 0; i < N; i++) {
        first[i] = 0;
        y[i] = 0;
        for (int j = 0; j < N; j++) {
            first[i] += A[i][j] * x[j];
            y[i] += B[i][j] * x[j];
        }
        y[i] = alpha * first[i] + beta * y[i];
    }
}

RUN(1.25, 0.75, matrix(), matrix(), vector(), vector(), vector())
