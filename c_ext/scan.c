/* Streaming passes over a CSR matrix: the input check, and sums by row. */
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

INLINE int scan(int32_t n, const int64_t *indptr, const int32_t *indices, const double *values,
                int64_t *out_indptr, int32_t *out_indices, double *out_values, double *diagonal,
                uint64_t *pattern) {
    int64_t kept = 0;
    int unsorted = 0, outside = 0;
    uint64_t skew = 0;
    out_indptr[0] = 0;
    for (int32_t x = 0; x < n; x++) {
        uint64_t first = 0, second = 0;
        int32_t last = -1;
        for (int64_t e = indptr[x], end = indptr[x + 1]; e < end; e++) {
            int32_t y = indices[e];
            double value = values ? values[e] : 1.0;
            unsorted |= y <= last;
            outside |= (uint32_t)y >= (uint32_t)n;
            last = y;
            if (y == x) diagonal[x] = value;
            if (y == x || value == 0) continue;
            uint64_t hash = node_hash(y), factor = values ? mix(bits_of(value)) | 1 : 1;
            first += hash * factor;
            second += (hash >> 32) * factor;
            if (values) out_values[kept] = value;
            out_indices[kept++] = y;
        }
        out_indptr[x + 1] = kept;
        if (!values) pattern[x] = first;
        skew += (node_hash(x) >> 32) * first - node_hash(x) * second;
    }
    return outside * KF_OUT_OF_RANGE | unsorted * KF_UNSORTED | (skew != 0) * KF_ASYMMETRIC;
}

/* Copies the non-zero entries off the diagonal and returns what is wrong with them, as flags.
 *
 * indptr must be valid, and `diagonal` zero. Without `values` all entries are 1, and `pattern` receives a
 * hash of each row. Symmetry is u'Av = v'Au modulo 2^64 for two hashed vectors: no transpose is needed.
 */
int kf_scan(int32_t n, const int64_t *indptr, const int32_t *indices, const double *values,
            int64_t *out_indptr, int32_t *out_indices, double *out_values, double *diagonal,
            uint64_t *pattern) {
    if (values) return scan(n, indptr, indices, values, out_indptr, out_indices, out_values, diagonal, NULL);
    return scan(n, indptr, indices, NULL, out_indptr, out_indices, NULL, diagonal, pattern);
}

/* The sum of |R(x, y)| over each row, and the part of it where R is negative. */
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

/* The sum of R(x, y) R(y, x) unit^2 over each row: the variance of the spectrum as x sees it. */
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
