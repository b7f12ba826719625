/* The sparse matrix-vector product for one window of rows, without the diagonal, in either format of
 * layout.c: slices (SELL-C-sigma; Kreutzer et al., 2014) or tiles of columns.
 *
 * Scalar loads into eight independent sums are faster than the gather instruction, so vectorisation is turned
 * off.
 */
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC optimize("no-tree-vectorize")
#endif
#include "common.h"

/* Columns of the next tile that are prefetched for each KF_SLICE entries: four cache lines. Measured. */
#define FETCHED 64

/* Sums a regular slice, whose eight rows read eight consecutive columns at a time. */
INLINE void from_regular(const float *v, const uint32_t *entries, const float *weights, int64_t length, float *sums,
                         const int weighted) {
#if defined(__GNUC__)
    typedef float four __attribute__((vector_size(16), aligned(4), may_alias));
    four low = {0}, high = {0};
    for (int64_t k = 0; k < length; k++) {
        const four *from = (const four *)(v + entries[k]);
        if (weighted) {
            low += ((const four *)weights)[2 * k] * from[0];
            high += ((const four *)weights)[2 * k + 1] * from[1];
        } else {
            low += from[0];
            high += from[1];
        }
    }
    ((four *)sums)[0] = low;
    ((four *)sums)[1] = high;
#else
    for (int j = 0; j < KF_SLICE; j++) sums[j] = 0;
    for (int64_t k = 0; k < length; k++)
        for (int j = 0; j < KF_SLICE; j++) sums[j] += (weighted ? weights[k * KF_SLICE + j] : 1) * v[entries[k] + j];
#endif
}

INLINE void from_slices(const kf_single *s, int32_t window, int32_t rows, float *restrict sums, const int weighted) {
    const float *restrict v = s->current, *restrict weights = s->weights;
    const uint32_t *restrict entries = s->entries + s->kept[window];
    const uint16_t *order = s->order + (int64_t)window * s->window;
    const int64_t *starts = s->starts + (int64_t)window * s->window / KF_SLICE;
    int64_t i = 0;
    for (int64_t regular = s->regular[window]; i < regular; i += KF_SLICE, starts++) {
        int64_t length = (starts[1] - starts[0]) / KF_SLICE;
        from_regular(v, entries, weighted ? weights + starts[0] : NULL, length, sums + order[i], weighted);
        entries += length;
    }
    for (; i < rows; i += KF_SLICE, starts++) {
        float sum[KF_SLICE] = {0};
        for (int64_t e = starts[0], end = starts[1]; e < end; e += KF_SLICE, entries += KF_SLICE) {
            PREFETCH(entries + KF_AHEAD);
            if (weighted) PREFETCH(weights + e + KF_AHEAD);
            for (int j = 0; j < KF_SLICE; j++) sum[j] += weighted ? weights[e + j] * v[entries[j]] : v[entries[j]];
        }
        for (int j = 0; j < KF_SLICE; j++) sums[order[i + j]] = sum[j];
    }
}

INLINE void add_entry(uint32_t entry, float weight, int bits, const float *restrict v, float *restrict sums) {
    sums[entry >> bits] += weight * v[entry & ((1u << bits) - 1)];
}

/* A tile reads its columns at random, which the processor cannot foresee. So the tile before fetches them. */
INLINE void from_tiles(const kf_single *s, int32_t window, int32_t rows, float *restrict sums, const int weighted) {
    const float *restrict weights = s->weights;
    const uint32_t *restrict entries = s->entries;
    const int64_t *starts = s->starts + (int64_t)window * s->tiles;
    const int bits = s->tile_bits;
    memset(sums, 0, (size_t)rows * sizeof *sums);
    for (int64_t tile = 0; tile < s->tiles; tile++) {
        const float *restrict v = s->current + (tile << bits);
        int64_t e = starts[tile], end = starts[tile + 1], column = (tile + 1) << bits;
        int64_t last = ((tile + 2) << bits < s->n ? (tile + 2) << bits : s->n) - FETCHED;
        for (; e + KF_SLICE <= end; e += KF_SLICE) {
            PREFETCH(entries + e + KF_AHEAD);
            if (weighted) PREFETCH(weights + e + KF_AHEAD);
            if (column <= last) {
                for (int j = 0; j < FETCHED; j += 16) PREFETCH(s->current + column + j);
                column += FETCHED;
            }
            for (int j = 0; j < KF_SLICE; j++) add_entry(entries[e + j], weighted ? weights[e + j] : 1, bits, v, sums);
        }
        for (; e < end; e++) add_entry(entries[e], weighted ? weights[e] : 1, bits, v, sums);
    }
}

/* Writes to `sums` the weighted sum of `current` over the neighbours of each row of the window. */
void kf_row_products(const kf_single *s, int32_t window, int32_t rows, float *sums) {
    if (s->tiles && s->weights) from_tiles(s, window, rows, sums, 1);
    else if (s->tiles) from_tiles(s, window, rows, sums, 0);
    else if (s->weights) from_slices(s, window, rows, sums, 1);
    else from_slices(s, window, rows, sums, 0);
}
