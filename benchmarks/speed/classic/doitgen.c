// Each fibre of the cube A is multiplied by C, in place.
#include "../bench.h"

KERNEL(int n, double A[N][N][N], double C[N][N], double fibre[N]) {
    for (int r = 0; r < N; r++)
        for (int q = 0; q < N; q++) {
            for (int p = 0; p < N; p++) {
                fibre[p] = 0;
                for (int s = 0; s < N; s++)
                    fibre[p] += A[r][q][s] * C[s][p];
            }
            for (int p = 0; p < N; p++)
                A[r][q][p] = fibre[p];
        }
}

RUN(cube(), matrix(), vector())
