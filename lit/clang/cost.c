// By default, only nests that gain are rewritten, and no tool runs for the others.
// RUN: env -u STAGG_REWRITE %remarks %s 2>&1 | FileCheck %s
// RUN: env -u STAGG_REWRITE STAGG_CBMC=%t.absent STAGG_TACO=%t.absent %clang -DONLY_LOSERS -c %s -o %t.o 2>&1 | count 0

void scale(int n, float *v) {
    // CHECK: :[[@LINE+1]]:{{.*}} not lifted: the compiler's own code for a single loop is as fast as a kernel
    for (int t = 0; t < n; t++)
        v[t] *= 3;
}

void add_rows(int m, int n, float *p, float *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} not lifted: the compiler's own code for it is as fast as a kernel (STAGG_REWRITE=always
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++)
            r[y * n + x] += p[x];
}

void small_product(float p[20][20], float q[20][20], float r[20][20]) {
    // CHECK: :[[@LINE+1]]:{{.*}} not lifted: it is too small to gain from a kernel
    for (int y = 0; y < 20; y++)
        for (int x = 0; x < 20; x++)
#pragma nounroll
            for (int z = 0; z < 20; z++)
                r[y][x] += p[y][z] * q[z][x];
}

#ifndef ONLY_LOSERS
void row_sums(int m, int n, float *p, float *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i) = r(i) + p(i,j) [row-blocked kernel
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++)
            r[y] += p[y * n + x];
}
#endif
