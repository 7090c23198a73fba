// A guess that rounds differently is a proof over the rationals, and not in exact floats.
// RUN: echo 'r(i) = p(i) * q(i) + p(i) * s(i)' > %t.guess
// RUN: env STAGG_GUIDE=file:%t.guess STAGG_SEARCH=guesses-only %remarks %s 2>&1 | FileCheck %s --check-prefix=EXACT
// RUN: env STAGG_GUIDE=file:%t.guess STAGG_SEARCH=guesses-only STAGG_FP=reassoc %remarks %s 2>&1 | FileCheck %s --check-prefix=REASSOC

void on_floats(int n, double *p, double *q, double *s, double *r) {
    // EXACT: :[[@LINE+2]]:{{.*}} not lifted: none of 1 templates near the guesses fits it
    // REASSOC: :[[@LINE+1]]:{{.*}} lifted r(i) = p(i) * q(i) + p(i) * s(i) [{{.*}} rationals
    for (int t = 0; t < n; t++)
        r[t] = p[t] * (q[t] + s[t]);
}

void on_integers(int n, unsigned *p, unsigned *q, unsigned *s, unsigned *r) {
    // EXACT: :[[@LINE+1]]:{{.*}} lifted r(i) = {{.*}} + {{.*}} wrapping integers
    for (int t = 0; t < n; t++)
        r[t] = p[t] * (q[t] + s[t]);
}
