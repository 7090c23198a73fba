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

void small_product(float p[8][8], float q[8][8], float r[8][8]) {
    // CHECK: :[[@LINE+1]]:{{.*}} not lifted: it is too small to gain from a kernel
    for (int y = 0; y < 8; y++)
        for (int x = 0; x < 8; x++)
#pragma nounroll
            for (int z = 0; z < 8; z++)
                r[y][x] += p[y][z] * q[z][x];
}

double exp(double);

void weighted_means(int m, int n, double *p, double *q, double *v, double *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} not lifted: its time goes to math calls, which a kernel makes no faster
    for (int y = 0; y < m; y++) {
        double total = 0, weights = 0;
        for (int x = 0; x < n; x++) {
            double weight = exp(p[y] * q[x]);
            total += weight * v[x], weights += weight;
        }
        r[y] = total / weights;
    }
}

void same_term(int m, int n, unsigned *p, unsigned *q, unsigned *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} not lifted: the compiler's own code for it is as fast
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++)
            r[y] += p[y] / (q[0] | 1);
}

void fill(int m, int n, long *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} not lifted: the compiler's own code for it is as fast
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++)
            r[y * n + x] = 7;
}

void corner(long m, long n, float *p, float *r) {
    long height = m < 8 ? m : 8, width = n < 8 ? n : 8;
    // CHECK: :[[@LINE+1]]:{{.*}} not lifted: it is too small to gain from a kernel
    for (long y = 0; y < height; y++)
        for (long x = 0; x < width; x++)
            r[y] += p[y * n + x];
}

// The version in which the sum has no terms would gain, but no call that matters takes it.
void flat_dots(int m, int n, int k, int *p, int *q, int *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} not lifted: the compiler's own code for it is as fast
    for (int flat = 0; flat < m * n; flat++) {
        int total = 0;
        for (int z = 0; z < k; z++)
            total += p[flat * k + z] * q[flat * k + z];
        r[flat % n * m + flat / n] = total;
    }
}

void block_means(int m, int n, unsigned char *p, unsigned char *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} not lifted: the compiler's own code for it is as fast
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++) {
            int total = 0;
            for (int down = 0; down < 16; down++)
                for (int across = 0; across < 16; across++)
                    total += p[((16 * y + down) * n + x) * 16 + across];
            r[y * n + x] = total / 256;
        }
}

#ifndef ONLY_LOSERS
void by_columns(int m, int n, float *p, float *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i,j) = p(i,j) * 3.0 [
    for (int x = 0; x < n; x++)
        for (int y = 0; y < m; y++)
            r[y * n + x] = 3 * p[y * n + x];
}

void short_filter(int n, int taps, int *p, int *q, int *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i) = {{.*}} [strip kernel
    for (int x = 0; x < n; x++) {
        int total = 0;
        for (int z = 0; z < taps; z++)
            total += p[x + z] * q[z];
        r[x] = total;
    }
}

void row_sums(int m, int n, float *p, float *r) {
    // CHECK: :[[@LINE+1]]:{{.*}} lifted r(i) = r(i) + p(i,j) [row-blocked kernel
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++)
            r[y] += p[y * n + x];
}
#endif
