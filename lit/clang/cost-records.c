// With AVX2 the compiler sorts the fields of short records into vectors, and a kernel has nothing to add.
// RUN: env -u STAGG_REWRITE %remarks --target=x86_64-linux-gnu -march=haswell %s 2>&1 | FileCheck %s

void dots(int m, int n, float *p, float *q, float *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} not lifted: the compiler's own code for it is as fast
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++)
            for (int z = 0; z < 3; z++)
                r[y * n + x] += p[y * 3 + z] * q[x * 3 + z];
}
