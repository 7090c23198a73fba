// expect: e(i) = (want(i) - got(i)) * (want(i) - got(i))
void ol_l2_cpu1(int n, int *got, int *want, int *e) {
    for (int t = 0; t < n; t++) {
        int miss = want[t] - got[t];
        e[t] = miss * miss;
    }
}
