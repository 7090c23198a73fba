// Functions can be kept out by an annotation or by name, and that holds where they are inlined.
// RUN: %remarks %s 2>&1 | FileCheck %s --check-prefixes=CHECK,ALL
// RUN: env STAGG_SKIP_FUNCTIONS='other,solver::*' %remarks %s 2>&1 | FileCheck %s --check-prefixes=CHECK,SKIP
// RUN: env STAGG_ONLY_FUNCTIONS='relax,opted*' %remarks %s 2>&1 | FileCheck %s --check-prefixes=CHECK,ONLY

__attribute__((annotate("stagg.skip"))) static void opted_out(int n, int *v) {
    // CHECK: :[[@LINE+1]]:{{.*}} not lifted: its function is opted out
    for (int t = 0; t < n; t++)
        v[t] *= 3;
}
void calls_it(int n, int *v) { opted_out(n, v); }

namespace solver {
static void relax(int n, int *v) {
    // ALL: :[[@LINE+3]]:{{.*}} remark: lifted
    // SKIP: :[[@LINE+2]]:{{.*}} not lifted: its function is opted out
    // ONLY: :[[@LINE+1]]:{{.*}} remark: lifted
    for (int t = 0; t < n; t++)
        v[t] *= 5;
}
} // namespace solver
void calls_that(int n, int *v) { solver::relax(n, v); }

void unrelated(int n, int *v) {
    // SKIP: :[[@LINE+2]]:{{.*}} remark: lifted
    // ONLY: :[[@LINE+1]]:{{.*}} not lifted: its function is not among STAGG_ONLY_FUNCTIONS
    for (int t = 0; t < n; t++)
        v[t] *= 7;
}
