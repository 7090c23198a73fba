// A file's own function may have a library's name. Kernels must not call it.
// RUN: %compare %s --flags='-O2 -w' --sizes='40 50 60' | grep 'remark: lifted'
float *floats(long count);

static __attribute__((noinline, used)) void memset(float *row, int count) { __builtin_trap(); }
static __attribute__((noinline, used)) void memcpy(float *row, int count) { __builtin_trap(); }

void product(int m, int n, int k, float *p, float *q, float *r) {
    for (int y = 0; y < m; y++)
        for (int x = 0; x < n; x++) {
            float total = 0;
            for (int z = 0; z < k; z++)
                total += p[y * k + z] * q[z * n + x];
            r[y * n + x] = total;
        }
}

__attribute__((optnone)) void test(int m, int n, int k) {
    product(m, n, k, floats(m * k), floats(k * n), floats(m * n));
}
