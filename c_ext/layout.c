/* Two sparse formats in single precision, for the products of single.c: SELL-C-sigma (Kreutzer et al., 2014)
 * and cache blocking. Rows are cut into windows, and threads may take disjoint windows.
 *
 * In the first, a slice holds eight rows side by side. Rows are sorted by length within their window and
 * padded, so that no branch depends on a row. A slice is regular if each row's columns are those of the row
 * before plus one, as on a mesh, and then it stores only the columns of its first row. Slices suit graphs
 * whose neighbours are near in memory. Elsewhere the product would wait for memory, so in the second format a
 * window's entries are grouped by tiles of columns, which fit in the cache.
 *
 * The products in double precision use neither format, but only a copy of the rows that is sorted by length.
 */
/* These loops are short, and slower when vectorised. */
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC optimize("no-tree-vectorize")
#endif
#include "common.h"

/* Entries in a row from which the counting sort no longer tells lengths apart. Chosen by judgement. */
#define LONG_ROW 255

INLINE int32_t rows_in(const kf_single *s, int32_t window) {
    int64_t left = s->n - (int64_t)window * s->window;
    return (int32_t)(left < s->window ? left : s->window);
}

INLINE int64_t length_of(const int64_t *indptr, int32_t rows, int32_t i) {
    return i < rows ? indptr[i + 1] - indptr[i] : 0;
}

INLINE int32_t bucket_of(int64_t length) { return length < LONG_ROW ? LONG_ROW - (int32_t)length : 0; }

/* Copies the rows, sorted by length within each window, and lists their nodes in `order`. A product in double
 * precision is then up to twice as fast, since the processor can predict where each row ends. */
void kf_sort_by_length(const kf_network *net, int32_t *order, int64_t *indptr, int32_t *indices, double *weights) {
    const int64_t *old = net->indptr;
    for (int64_t base = 0; base < net->n; base += SORTED) {
        int64_t end = base + SORTED < net->n ? base + SORTED : net->n;
        int32_t place[LONG_ROW + 2] = {(int32_t)base};
        for (int64_t x = base; x < end; x++) place[bucket_of(old[x + 1] - old[x]) + 1]++;
        for (int32_t b = 0; b < LONG_ROW; b++) place[b + 1] += place[b];
        for (int64_t x = base; x < end; x++) order[place[bucket_of(old[x + 1] - old[x])]++] = (int32_t)x;
        for (int64_t i = base, to = indptr[base] = old[base]; i < end; indptr[++i] = to) {
            for (int64_t e = old[order[i]], stop = old[order[i] + 1]; e < stop; e++, to++) {
                indices[to] = net->indices[e];
                if (weights) weights[to] = net->weights[e];
            }
        }
    }
}

INLINE int is_regular(const int64_t *indptr, const int32_t *indices) {
    int64_t length = indptr[1] - indptr[0], uneven = !length;
    for (int64_t j = 1; j < KF_SLICE; j++) uneven |= (indptr[j + 1] - indptr[j]) ^ length;
    if (uneven || indices[indptr[1]] != indices[indptr[0]] + 1) return 0;
    int32_t differs = 0;
    for (int64_t e = indptr[1]; e < indptr[KF_SLICE]; e++) differs |= (indices[e] - 1) ^ indices[e - length];
    return !differs;
}

/* Writes `order`, regular slices first, and their number. In starts[slice + 1] it writes the entries of each
 * slice, padding included, and in kept[window + 1] those of them whose columns are kept. */
void kf_sort_rows(const kf_network *net, kf_single *s, int32_t first, int32_t last) {
    for (int32_t window = first; window < last; window++) {
        int64_t base = (int64_t)window * s->window, kept = 0;
        int32_t rows = rows_in(s, window), padded = (rows + KF_SLICE - 1) & -KF_SLICE, place[LONG_ROW + 2] = {0};
        const int64_t *indptr = net->indptr + base;
        uint16_t *order = s->order + base, others[KF_SLICE_WINDOW / KF_SLICE];
        int32_t regular = 0, count = 0;
        for (int32_t i = 0; i < padded; i += KF_SLICE) {
            if (i + KF_SLICE <= rows && is_regular(indptr + i, net->indices)) {
                for (int32_t j = 0; j < KF_SLICE; j++) order[regular++] = (uint16_t)(i + j);
            } else {
                for (int32_t j = 0; j < KF_SLICE; j++) place[bucket_of(length_of(indptr, rows, i + j)) + 1]++;
                others[count++] = (uint16_t)i;
            }
        }
        place[0] = s->regular[window] = regular;
        for (int32_t b = 0; b < LONG_ROW; b++) place[b + 1] += place[b];
        for (int32_t k = 0; k < count; k++)
            for (int32_t i = others[k]; i < others[k] + KF_SLICE; i++)
                order[place[bucket_of(length_of(indptr, rows, i))]++] = (uint16_t)i;
        for (int32_t i = 0; i < padded; i += KF_SLICE) {
            int64_t longest = length_of(indptr, rows, order[i]);
            for (int j = 1; j < KF_SLICE && longest >= LONG_ROW; j++)
                if (length_of(indptr, rows, order[i + j]) > longest) longest = length_of(indptr, rows, order[i + j]);
            s->starts[(base + i) / KF_SLICE + 1] = KF_SLICE * longest;
            kept += i < regular ? longest : KF_SLICE * longest;
        }
        s->kept[window + 1] = kept;
    }
}

/* Padding points at node n, whose entry in every vector is 0. */
INLINE void fill_slices(const kf_network *net, const kf_single *s, int32_t window, const int weighted) {
    int64_t base = (int64_t)window * s->window;
    const int64_t *indptr = net->indptr + base, *starts = s->starts + base / KF_SLICE;
    uint32_t *restrict entries = s->entries + s->kept[window];
    for (int32_t i = 0, rows = rows_in(s, window); i < rows; i += KF_SLICE, starts++) {
        int64_t longest = (starts[1] - starts[0]) / KF_SLICE, lanes = i < s->regular[window] ? 1 : KF_SLICE;
        for (int64_t j = 0; j < (weighted ? KF_SLICE : lanes); j++) {
            int32_t row = s->order[base + i + j];
            int64_t length = length_of(indptr, rows, row), from = length ? indptr[row] : 0;
            if (j < lanes) {
                for (int64_t k = 0; k < length; k++) entries[k * lanes + j] = (uint32_t)net->indices[from + k];
                for (int64_t k = length; k < longest; k++) entries[k * lanes + j] = (uint32_t)s->n;
            }
            if (!weighted) continue;
            float *restrict weights = s->weights + starts[0] + j;
            double gain = length ? s->unit * at(net->gain, base + row) : 0;
            for (int64_t k = 0; k < length; k++) weights[k * KF_SLICE] = (float)(gain * net->weights[from + k]);
            for (int64_t k = length; k < longest; k++) weights[k * KF_SLICE] = 0;
        }
        entries += longest * lanes;
    }
}

/* An entry holds its row in the window and its column in the tile. `starts` gets the end of each tile. */
INLINE void fill_tiles(const kf_network *net, const kf_single *s, int32_t window, const int weighted) {
    int64_t base = (int64_t)window * s->window, *restrict place = s->starts + (int64_t)window * s->tiles + 1;
    const int64_t *indptr = net->indptr + base;
    const int32_t *restrict indices = net->indices;
    uint32_t *restrict entries = s->entries;
    int32_t rows = rows_in(s, window), bits = s->tile_bits;
    for (int64_t e = indptr[0], end = indptr[rows]; e < end; e++) place[indices[e] >> bits]++;
    for (int64_t tile = 0, start = indptr[0]; tile < s->tiles; tile++) {
        start += place[tile];
        place[tile] = start - place[tile];
    }
    for (int32_t row = 0; row < rows; row++) {
        double gain = weighted ? s->unit * at(net->gain, base + row) : 0;
        for (int64_t e = indptr[row], stop = indptr[row + 1]; e < stop; e++) {
            int64_t to = place[indices[e] >> bits]++;
            entries[to] = (uint32_t)row << bits | ((uint32_t)indices[e] & ((1u << bits) - 1));
            if (weighted) s->weights[to] = (float)(gain * net->weights[e]);
        }
    }
}

/* Fills the windows from `first` up to `last`. For slices, `starts` and `kept` must hold the cumulative sums
 * of what kf_sort_rows wrote; for tiles, `starts` must be zero. Weights are multiplied by the gain of their
 * row. */
void kf_lay_out(const kf_network *net, kf_single *s, int32_t first, int32_t last) {
    for (int32_t window = first; window < last; window++) {
        if (s->tiles && net->weights) fill_tiles(net, s, window, 1);
        else if (s->tiles) fill_tiles(net, s, window, 0);
        else if (net->weights) fill_slices(net, s, window, 1);
        else fill_slices(net, s, window, 0);
        int64_t base = (int64_t)window * s->window, end = base + rows_in(s, window);
        for (int64_t x = base; x < end; x++) s->diagonal[x] = (float)(s->unit * at(net->diagonal, x));
        for (int64_t x = base; x < end && s->mass; x++) {
            s->gain[x] = net->weights ? 1.0f : (float)(s->unit * at(net->gain, x));
            s->mass[x] = (float)(s->mass_unit * at(net->mass, x));
        }
    }
}
