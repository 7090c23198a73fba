// Functions that take vectors, and fill one.
#include <algorithm>
#include <numeric>
#include <stdexcept>
#include <vector>

using std::vector;
using Matrix = vector<vector<int>>;

// lifts: result(i) = w * x(i) + y(i)
vector<float> scaled_sum(float w, const vector<float> &x, const vector<float> &y) {
    vector<float> sums;
    for (size_t t = 0; t < x.size(); t++)
        sums.push_back(w * x[t] + y[t]);
    return sums;
}

// lifts: result(i) = a(i,j) * x(j)
vector<int> by_rows(Matrix a, vector<int> x) {
    vector<int> y;
    for (const vector<int> &row : a)
        y.push_back(std::inner_product(row.begin(), row.end(), x.begin(), 0));
    return y;
}

// lifts: result(i,j) = a(i,j) + b(i,j) - a(i,j) * b(i,j) / 32
Matrix blended(Matrix a, Matrix b) {
    Matrix image;
    for (size_t r = 0; r < a.size(); r++) {
        vector<int> row;
        for (size_t s = 0; s < a[0].size(); s++)
            row.push_back(a[r][s] + b[r][s] - a[r][s] * b[r][s] / 32);
        image.push_back(row);
    }
    return image;
}

// lifts: result = x(i) * y(i)
// needs: y.size == x.size
double checked_lengths(const vector<double> &x, const vector<double> &y) {
    if (x.size() != y.size())
        throw std::invalid_argument("the lengths differ");
    vector<double> products(x.size());
    std::transform(x.begin(), x.end(), y.begin(), products.begin(), [](double a, double b) { return a * b; });
    return std::accumulate(products.rbegin(), products.rend(), 0.0);
}

// lifts: result(i) = select(x(i) >= 16, x(i) * 3 - y(i) / 8 + 5, x(i) * y(i) / 32)
vector<int> two_sided(vector<int> x, vector<int> y) {
    vector<int> mixed;
    for (size_t t = 0; t < x.size(); t++)
        mixed.push_back(x[t] >= 16 ? x[t] * 3 - y[t] / 8 + 5 : x[t] * y[t] / 32);
    return mixed;
}

// lifts: result(i) = min(x(i), y(i))
vector<int> lesser(const vector<int> &x, const vector<int> &y) {
    vector<int> least;
    for (size_t t = 0; t < x.size(); t++)
        least.push_back(std::min(x[t], y[t]));
    return least;
}
