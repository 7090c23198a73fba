// q = A p and s = A' r, in one pass over A.
#include "../bench.h"

KERNEL(int n, double A[N][N], double p[N], double q[N], double r[N], double s[N]) {
    for (int j = 0; j < N; j++)
        s[j] = 0;
    for (int i = 0; i < N; i++) {
        q[i] = 0;
        for (int j = 0; j < N; j++) {
            s[j] += r[i] * A[i][j];
            q[i] += A[i][j] * p[j];
        }
    }
}

RUN(matrix(), vector(), vector(), vector(), vector())
