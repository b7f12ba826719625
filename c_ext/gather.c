/* The sums over the rows of a window, on either layout of layout.c.
 *
 * Scalar loads into eight independent sums beat the gather instruction, and whatever a vectoriser makes of them.
 */
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC optimize("no-tree-vectorize")
#endif
#include "common.h"

INLINE void from_slices(const kf_single *s, int32_t window, int32_t rows, float *restrict sums, const int weighted) {
    const float *restrict v = s->current, *restrict weights = s->weights;
    const uint32_t *restrict entries = s->entries;
    const uint16_t *order = s->order + (int64_t)window * s->window;
    const int64_t *starts = s->starts + (int64_t)window * s->window / KF_SLICE;
    for (int64_t i = 0; i < rows; i += KF_SLICE, starts++) {
        float sum[KF_SLICE] = {0};
        for (int64_t e = starts[0], end = starts[1]; e < end; e += KF_SLICE) {
            PREFETCH(entries + e + KF_AHEAD);
            if (weighted) PREFETCH(weights + e + KF_AHEAD);
            for (int j = 0; j < KF_SLICE; j++) sum[j] += weighted ? weights[e + j] * v[entries[e + j]] : v[entries[e + j]];
        }
        for (int j = 0; j < KF_SLICE; j++) sums[order[i + j]] = sum[j];
    }
}

INLINE void add_entry(uint32_t entry, float weight, const float *restrict v, float *restrict sums) {
    sums[entry >> 16] += weight * v[entry & 0xffff];
}

INLINE void from_tiles(const kf_single *s, int32_t window, int32_t rows, float *restrict sums, const int weighted) {
    const float *restrict weights = s->weights;
    const uint32_t *restrict entries = s->entries;
    const int64_t *starts = s->starts + (int64_t)window * s->tiles;
    memset(sums, 0, (size_t)rows * sizeof *sums);
    for (int64_t tile = 0; tile < s->tiles; tile++) {
        const float *restrict v = s->current + (tile << s->tile_bits);
        int64_t e = starts[tile], end = starts[tile + 1];
        for (; e + KF_SLICE <= end; e += KF_SLICE) {
            PREFETCH(entries + e + KF_AHEAD);
            if (weighted) PREFETCH(weights + e + KF_AHEAD);
            for (int j = 0; j < KF_SLICE; j++) add_entry(entries[e + j], weighted ? weights[e + j] : 1, v, sums);
        }
        for (; e < end; e++) add_entry(entries[e], weighted ? weights[e] : 1, v, sums);
    }
}

void kf_row_products(const kf_single *s, int32_t window, int32_t rows, float *sums) {
    if (s->tiles && s->weights) from_tiles(s, window, rows, sums, 1);
    else if (s->tiles) from_tiles(s, window, rows, sums, 0);
    else if (s->weights) from_slices(s, window, rows, sums, 1);
    else from_slices(s, window, rows, sums, 0);
}
