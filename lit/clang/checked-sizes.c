// A triangle cut by two sizes is checked past its tiles, though neither size alone makes it longer.
// RUN: %remarks %s 2>&1 | FileCheck %s
// CHECK: tuned loops checked at {{[1-9][0-9]}}x{{[1-9][0-9]}}x
void trapezoid(int m, int n, int k, double *p, double *q, double *r) {
    for (int y = 0; y < m; y++)
        for (int x = y; x < n; x++)
            for (int z = 0; z < k; z++)
                r[y * n + x] += p[z * m + y] * q[z * n + x];
}
