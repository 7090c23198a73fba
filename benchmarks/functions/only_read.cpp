// No vector is made in this file, so by default its debug information would not say what one holds.
#include <vector>

using std::vector;

// lifts: result = x(i) * x(i)
long sum_of_squares(const vector<long> &x) {
    long total = 0;
    for (long each : x)
        total += each * each;
    return total;
}
