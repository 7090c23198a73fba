// Sparse nests for sparse.py. A matrix has m rows and k columns, and n is the length of a dense axis.

void csr_vector(int m, int *start, int *column, double *value, double *x, double *y) {
    for (int i = 0; i < m; i++) {
        double sum = 0;
        for (int p = start[i]; p < start[i + 1]; p++)
            sum += value[p] * x[column[p]];
        y[i] = sum;
    }
}

void csc_vector(int k, double w, int *top, int *row, double *value, double *x, double *y) {
    for (int j = 0; j < k; j++)
        for (int p = top[j]; p < top[j + 1]; p++)
            y[row[p]] += w * value[p] * x[j];
}

void coo_vector(int count, int *row, int *column, double *value, double *x, double *y) {
    for (int p = 0; p < count; p++)
        y[row[p]] += value[p] * x[column[p]];
}

void csr_matrix(int m, int n, double w, int *start, int *column, double *value, double *b, double *c) {
    for (int i = 0; i < m; i++)
        for (int j = 0; j < n; j++) {
            double sum = 0;
            for (int p = start[i]; p < start[i + 1]; p++)
                sum += value[p] * b[column[p] * n + j];
            c[i * n + j] = w * sum + c[i * n + j];
        }
}

void csc_matrix(int k, int n, int *top, int *row, double *value, double *b, double *c) {
    for (int l = 0; l < k; l++)
        for (int p = top[l]; p < top[l + 1]; p++)
            for (int j = 0; j < n; j++)
                c[row[p] * n + j] -= value[p] * b[l * n + j];
}

void dense_times_csr(int m, int n, int k, int *start, int *column, double *value, double *b, double *c) {
    for (int j = 0; j < n; j++)
        for (int i = 0; i < m; i++) {
            double sum = 0;
            for (int p = start[i]; p < start[i + 1]; p++)
                sum += b[j * k + column[p]] * value[p];
            c[j * m + i] = sum;
        }
}

void from_one(int m, int n, int *start1, int *column1, double *value, double *b, double *c) {
    for (int i = 0; i < m; i++)
        for (int p = start1[i]; p < start1[i + 1]; p++)
            for (int j = 0; j < n; j++)
                c[i * n + j] += value[p - 1] * b[(column1[p - 1] - 1) * n + j];
}

void neighbours(int m, int n, int *start, int *column, double *x, double *b, double *c) {
    for (int i = 0; i < m; i++)
        for (int j = 0; j < n; j++) {
            double sum = 0;
            for (int p = start[i]; p < start[i + 1]; p++)
                sum += x[column[p]] * b[column[p] * n + j];
            c[i * n + j] = sum;
        }
}

void edge_products(int m, int n, int *start, int *column, double *value, double *a, double *b, double *c) {
    for (int i = 0; i < m; i++)
        for (int j = 0; j < n; j++) {
            double sum = 0;
            for (int p = start[i]; p < start[i + 1]; p++)
                sum += value[p] * a[i * n + j] * b[column[p] * n + j] * value[p];
            c[i * n + j] = sum;
        }
}

void sampled(int m, int n, int *start, int *column, double *value, double *a, double *b, double *out) {
    for (int i = 0; i < m; i++)
        for (int p = start[i]; p < start[i + 1]; p++) {
            double sum = 0;
            for (int j = 0; j < n; j++)
                sum += a[i * n + j] * b[column[p] * n + j];
            out[p] = value[p] * sum;
        }
}

void scaled(int m, int *start, int *column, double *value, double *x, double *y, double *out) {
    for (int i = 0; i < m; i++)
        for (int p = start[i]; p < start[i + 1]; p++)
            out[p] = y[i] + x[column[p]] * value[p];
}

void gathered(int m, int n, int k, int *pick, double *a, double *b, double *c) {
    for (int i = 0; i < m; i++)
        for (int j = 0; j < n; j++) {
            double sum = 0;
            for (int l = 0; l < k; l++)
                sum += a[pick[i] * k + l] * b[l * n + j];
            c[i * n + j] = sum;
        }
}
