// expect: C(i,j) = B(i,k) * A(j,k)
void matrix2(int height, int depth, int count, int *A, int *B, int *C) {
    for (int item = 0; item < count; item++) {
        int *left = A;
        for (int r = 0; r < height; r++) {
            int *right = B + item * depth;
            *C = *left++ * *right++;
            for (int d = 0; d < depth - 2; d++)
                *C += *left++ * *right++;
            *C++ += *left++ * *right++;
        }
    }
}
