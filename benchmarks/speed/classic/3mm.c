// R = (A B) (C D).
#include "../bench.h"

KERNEL(int n, double A[N][N], double B[N][N], double C[N][N], double D[N][N], double AB[N][N], double CD[N][N],
       double R[N][N]) {
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++) {
            AB[i][j] = 0;
            for (int k = 0; k < N; k++)
                AB[i][j] += A[i][k] * B[k][j];
        }
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++) {
            CD[i][j] = 0;
            for (int k = 0; k < N; k++)
                CD[i][j] += C[i][k] * D[k][j];
        }
    for (int i = 0; i < N; i++)
        for (int j = 0; j < N; j++) {
            R[i][j] = 0;
            for (int k = 0; k < N; k++)
                R[i][j] += AB[i][k] * CD[k][j];
        }
}

RUN(matrix(), matrix(), matrix(), matrix(), matrix(), matrix(), matrix())
