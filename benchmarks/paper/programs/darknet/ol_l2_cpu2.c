// expect: d(i) = want(i) - got(i)
void ol_l2_cpu2(int n, int *got, int *want, int *d) {
    for (int t = 0; t < n; t++) {
        int miss = want[t] - got[t];
        d[t] = miss;
    }
}
