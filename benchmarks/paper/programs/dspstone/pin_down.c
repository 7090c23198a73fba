// expect: a(i) = 1
void pin_down(int n, int *a) {
    for (int t = 0; t < n; t++)
        *a++ = 1;
}
