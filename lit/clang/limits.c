// Past each limit the nest stays, and the remark names the limit. The compiler gets half a gigabyte for all of them.
// RUN: sh -c 'ulimit -d 500000 && %remarks -fno-unroll-loops %s' 2>&1 | FileCheck %s --implicit-check-not=warning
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

// CHECK: not lifted: it has more than 64 statements
#define COLUMN(at) p[(i * 65 + (at)) * n] = q[i] * (at);
void many_statements(long n, float *p, float *q) {
    LOOP(i) { TIMES_64(COLUMN, 0) COLUMN(64) }
}

// CHECK: not lifted: its arrays need more than 500 tests for overlap
#define ROW(at) rows[at][i] += 1;
void many_arrays(long n, float **rows) {
    LOOP(i) { TIMES_64(ROW, 0) }
}

// CHECK: not lifted: its proof would need more than 3000 points
#define FOUR(i) for (long i = 0; i < 4; i++)
void large_proof(float *p, float *q) {
    FOUR(a) FOUR(b) FOUR(c) FOUR(d) FOUR(e) FOUR(f) p[a] += q[b + c + d + e] / q[f];
}

// CHECK: not lifted: its proof would take it past the 9000000 steps that a nest may cost
void slow_proof(float *p, float *q) { FOUR(a) FOUR(b) FOUR(c) FOUR(d) FOUR(e) p[a] += q[b + c + d] / q[e]; }

// Each outcome of the flags would be a version. The others run the original.
// CHECK-COUNT-4: remark: lifted p(i) = p(i) + q(j)
#define FLAGGED(at)                                                                                                    \
    if (flags[at])                                                                                                     \
        LOOP(j) p[i] *= q[j] + (at);
void many_versions(long n, float *p, float *q, int *flags) {
    LOOP(i) {
        LOOP(j) p[i] += q[j];
        TIMES_4(FLAGGED, 0)
    }
}

// Each offset adds a link to a chain of maxima, which must not be followed twice at each link.
// CHECK-NEXT: remark: lifted p(i,j) = p(0,j+{{.*}}) * p(0,j+a)
#define OFFSET(at) *p[j + offsets[at]]
void many_offsets(long n, long lead, float *p, long *offsets) {
    LOOP(i) LOOP(j) p[(i + 1) * lead + j] = 1 TIMES_16(OFFSET, 0) TIMES_16(OFFSET, 1);
}

// Nor must a chain of quotients.
// CHECK-NEXT: remark: {{lifted|loop not lifted}}
#define GROW(at) offset += offset / 3;
void many_quotients(long n, long *start, long *p, long *q) {
    LOOP(i) {
        long offset = *start;
        TIMES_16(GROW, 0) TIMES_16(GROW, 1) LOOP(j) p[i] += q[offset + j];
    }
}

// TACO would take hours over a sum of this many terms.
// CHECK: remark: lifted p(i) = {{.*}} [plain kernel
#define TERM(at) +q[(at) * (at) * n + i] * r[at]
void many_terms(long n, float *restrict p, float *q, float *r) { LOOP(i) p[i] = q[i] TIMES_16(TERM, 1); }

// CHECK-COUNT-200: lifted p(i) = p(i) * 2.0
// CHECK-COUNT-56: not lifted: its function has 200 lifted nests already
void separate(void);
#define NEST(at)                                                                                                       \
    LOOP(i) p[i] *= 2;                                                                                                 \
    separate();
void many_nests(long n, float *p) { TIMES_256(NEST) }
