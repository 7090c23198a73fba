// The shortest paths between all pairs, by Floyd and Warshall's method.
#include "../bench.h"

KERNEL(int n, float D[N][N]) {
    for (int k = 0; k < N; k++)
        for (int i = 0; i < N; i++)
            for (int j = 0; j < N; j++) {
                float detour = D[i][k] + D[k][j];
                D[i][j] = detour < D[i][j] ? detour : D[i][j];
            }
}

RUN(float_matrix())
