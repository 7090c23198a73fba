// expect: a(i) = a(i) * a(i) * (a(i) * a(i))
void fourth_in_place(int *a, int n) {
    for (int t = 0; t < n; t++) {
        a[t] *= a[t];
        a[t] *= a[t];
    }
}
