// Past each limit the nest stays, and the remark names the limit.
// RUN: %remarks -fno-unroll-loops %s 2>&1 | FileCheck %s
#define LOOP(i) for (long i = 0; i < n; i++)
#define TIMES_4(X, at) X(at * 4) X(at * 4 + 1) X(at * 4 + 2) X(at * 4 + 3)
#define TIMES_16(X, at) TIMES_4(X, (at * 4)) TIMES_4(X, (at * 4 + 1)) TIMES_4(X, (at * 4 + 2)) TIMES_4(X, (at * 4 + 3))
#define TIMES_64(X, at)                                                                                                \
    TIMES_16(X, (at * 4)) TIMES_16(X, (at * 4 + 1)) TIMES_16(X, (at * 4 + 2)) TIMES_16(X, (at * 4 + 3))
#define TIMES_256(X) TIMES_64(X, 0) TIMES_64(X, 1) TIMES_64(X, 2) TIMES_64(X, 3)

// CHECK: not lifted: it is more than 8 loops deep
void deep(long n, float *p, int *index) {
    LOOP(a)
    LOOP(b) LOOP(c) LOOP(d) LOOP(e) LOOP(f) LOOP(g) LOOP(h) LOOP(i) p[index[a + b + c + d + e + f + g + h + i]]++;
}

// CHECK: not lifted: it has more than 2000 instructions
#define UPDATE(at) p[i * n + (at)] += q[(at) * n + i] * p[(at) * n + i] - q[i * n + (at)];
void long_body(long n, float *p, float *q) {
    LOOP(i) { TIMES_256(UPDATE) }
}

// CHECK: not lifted: an expression has more than 300 operators and operands
#define STEP(at) x = x * p[i] + (at);
void long_expression(long n, float *p) {
    LOOP(i) {
        float x = p[i];
        TIMES_256(STEP)
        p[i] = x;
    }
}
