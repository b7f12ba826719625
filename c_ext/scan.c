/* Streaming passes over a CSR matrix: the input check, and sums by row. Symmetry is checked by comparing
 * hashes of the two triangles (multiset fingerprinting), so that no transpose is formed. */
#include "common.h"

int kf_simd_level(void) {
#if HAS_X86_VARIANTS
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl") && __builtin_cpu_supports("avx512bw"))
        return 2;
    if (__builtin_cpu_supports("avx2")) return 1;
#endif
    return 0;
}

/* Entries that are checked together, in a loop that vectorises. By judgement: their copies fit the L1 cache.
 */
#define BLOCK 1024

typedef struct {
    uint32_t skew[2], unsorted, outside, dropped;
} findings;

INLINE uint32_t scramble(uint32_t z, uint32_t factor) {
    z *= factor;
    return z ^ (z >> 15);
}

/* Adds to `found` what `count` entries show. `rows` and `columns` start with the entry before them. */
INLINE void check(uint32_t n, int64_t count, const uint32_t *restrict rows, const uint32_t *restrict columns,
                  const double *restrict values, findings *found, const int weighted) {
    uint32_t first = 0, second = 0, unsorted = 0, outside = 0, dropped = 0;
    for (int64_t i = 0; i < count; i++) {
        uint32_t x = rows[i + 1], y = columns[i + 1], low = x < y ? x : y, high = x ^ y ^ low, kept = x != y;
        uint32_t hash = scramble(low, 0x9e3779b1u) + high, other = high;
        if (weighted) {
            uint64_t bits = bits_of(values[i]);
            uint32_t top = (uint32_t)(bits >> 32), bottom = (uint32_t)bits;
            hash = scramble(hash, 0x85ebca6bu) + bottom;
            other = scramble(other, 0x27d4eb2fu) + top;
            kept &= (top | bottom) != 0;
        }
        hash = scramble(hash, 0x85ebca6bu);
        other = scramble(other + hash, 0xc2b2ae35u);
        uint32_t flip = -(uint32_t)(x < y), mask = -kept;
        first += (((scramble(hash + other, 0x27d4eb2fu) | 1) ^ flip) - flip) & mask;
        second += ((other ^ flip) - flip) & mask;
        unsorted |= (x == rows[i]) & (y <= columns[i]);
        outside |= y >= n;
        dropped |= ~mask;
    }
    found->skew[0] += first;
    found->skew[1] += second;
    found->unsorted |= unsorted;
    found->outside |= outside;
    found->dropped |= dropped;
}

/* Returns the row that holds an entry. */
INLINE int64_t row_of(int32_t n, const int64_t *indptr, int64_t entry) {
    int64_t low = 0, high = n;
    while (high - low > 1) {
        int64_t middle = (low + high) / 2;
        if (indptr[middle] <= entry) low = middle;
        else high = middle;
    }
    return low;
}

INLINE void scan(const kf_network *net, int64_t first, int64_t last, int32_t *out_indices, double *out_values,
                 findings *found) {
    uint32_t rows[1 + BLOCK + 8] = {UINT32_MAX}, columns[1 + BLOCK] = {0};
    if (first) {
        rows[0] = (uint32_t)row_of(net->n, net->indptr, first - 1);
        columns[0] = (uint32_t)net->indices[first - 1];
    }
    for (int64_t start = first, x = row_of(net->n, net->indptr, first); start < last; start += BLOCK) {
        int64_t count = last - start < BLOCK ? last - start : BLOCK;
        for (int64_t i = 0;; x++) { /* Eight row numbers at a time; the next row overwrites any excess. */
            int64_t end = net->indptr[x + 1] - start < count ? net->indptr[x + 1] - start : count;
            uint32_t eight[8];
            for (int j = 0; j < 8; j++) eight[j] = (uint32_t)x;
            do memcpy(rows + 1 + i, eight, sizeof eight);
            while ((i += 8) < end);
            if ((i = end) == count) break;
        }
        memcpy(columns + 1, net->indices + start, (size_t)count * sizeof *columns);
        memcpy(out_indices + start, columns + 1, (size_t)count * sizeof *columns);
        if (net->weights) memcpy(out_values + start, net->weights + start, (size_t)count * sizeof *out_values);
        if (net->weights) check((uint32_t)net->n, count, rows, columns, out_values + start, found, 1);
        else check((uint32_t)net->n, count, rows, columns, NULL, found, 0);
        rows[0] = rows[count];
        columns[0] = columns[count];
    }
}

VARIANTS(scan,
         (const kf_network *net, int64_t first, int64_t last, int32_t *out_indices, double *out_values,
          findings *found),
         (net, first, last, out_indices, out_values, found))

/* Copies a range of the entries and returns what it finds in them, as flags. Only indptr must be valid.
 *
 * Each entry adds two hashes of its value and its nodes to `skew`, with the sign of their order. The totals of a
 * symmetric matrix are 0, so no transpose is needed.
 */
int kf_scan(const kf_network *net, int64_t first, int64_t last, int32_t *out_indices, double *out_values,
            uint32_t *skew, int simd) {
    findings found = {{0, 0}, 0, 0, 0};
    scan_variants[simd](net, first, last, out_indices, out_values, &found);
    memcpy(skew, found.skew, sizeof found.skew);
    return (found.outside ? KF_OUT_OF_RANGE : 0) | (found.unsorted ? KF_UNSORTED : 0) |
           (found.dropped ? KF_LOOPS_OR_ZEROS : 0);
}

/* Takes out the zeros, and moves the entries on the diagonal to `diagonal`, which is zero. */
void kf_drop_loops(int32_t n, int64_t *indptr, int32_t *indices, double *values, double *diagonal) {
    int64_t kept = 0, e = 0;
    for (int32_t x = 0; x < n; x++) {
        for (int64_t end = indptr[x + 1]; e < end; e++) {
            int32_t y = indices[kept] = indices[e];
            double value = values ? values[kept] = values[e] : 1.0;
            if (y == x) diagonal[x] = value;
            kept += (y != x) & (value != 0);
        }
        indptr[x + 1] = kept;
    }
}

/* Writes the sum of |R(x, y)| over each row, and the part of it where R is negative. */
void kf_row_sums(const kf_network *net, double *absolute, double *negative) {
    for (int32_t x = 0; x < net->n; x++) {
        double gain = at(net->gain, x), all = 0, below = 0;
        for (int64_t e = net->indptr[x]; e < net->indptr[x + 1]; e++) {
            double rate = gain * weight(net, e);
            all += fabs(rate);
            below += (fabs(rate) - rate) / 2;
        }
        absolute[x] = all;
        negative[x] = below;
    }
}

/* Writes the sum of R(x, y) R(y, x) unit^2 over each row: the variance of the spectral measure at node x. */
void kf_row_variances(const kf_network *net, double unit, double *variances) {
    for (int32_t x = 0; x < net->n; x++) {
        double gain = at(net->gain, x) * unit, sum = 0;
        for (int64_t e = net->indptr[x]; e < net->indptr[x + 1]; e++) {
            double rate = gain * weight(net, e);
            sum += net->mass.step ? rate * rate / at(net->mass, net->indices[e]) : rate * rate;
        }
        variances[x] = net->mass.step ? sum * at(net->mass, x) : sum;
    }
}
