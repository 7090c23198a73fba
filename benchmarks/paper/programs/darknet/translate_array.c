// expect: a(i) = a(i) + s
void translate_array(int *a, int s, int n) {
    for (int t = 0; t < n; t++)
        a[t] += s;
}
