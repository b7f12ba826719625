/* A panel (supernode) of a sparse factor, which is a run of columns that share their rows, and the dense
 * matrix product that does most of the work on it. */
#ifndef KF_PANEL_H
#define KF_PANEL_H

#include "common.h"

/* Rows of the part of a product that is summed in registers. With TILE_COLUMNS, it takes 8 of AVX2's 16. */
#define TILE_ROWS 4
/* Columns of that part: the eight doubles of an `octet`. */
#define TILE_COLUMNS 8

/* Eight sums that stay in vector registers. Left to themselves, compilers vectorise the wrong loop. */
#if defined(__GNUC__)
typedef double quad __attribute__((vector_size(32), aligned(8), may_alias));
typedef struct {
    quad low, high;
} octet;

/* Adds a multiple of eight numbers. */
INLINE void add_multiple(octet *sum, double factor, const double *from) {
    sum->low += factor * *(const quad *)from;
    sum->high += factor * *(const quad *)(from + 4);
}

INLINE void store(const octet *sum, double *eight) {
    *(quad *)eight = sum->low;
    *(quad *)(eight + 4) = sum->high;
}
#else
typedef struct {
    double at[8];
} octet;

INLINE void add_multiple(octet *sum, double factor, const double *from) {
    for (int c = 0; c < 8; c++) sum->at[c] += factor * from[c];
}

INLINE void store(const octet *sum, double *eight) { memcpy(eight, sum, sizeof *sum); }
#endif

static const octet ZEROS;

typedef struct {
    int32_t first, width, height;
    const int32_t *rows;
    int64_t start;
} panel;

INLINE panel panel_at(const kf_pattern *pattern, int32_t s) {
    int64_t top = pattern->row_start[s];
    return (panel){pattern->first[s], pattern->first[s + 1] - pattern->first[s],
                   (int32_t)(pattern->row_start[s + 1] - top), pattern->rows + top, pattern->value_start[s]};
}

/* Returns the index at which row i of the panel begins among the values. */
INLINE int64_t row_at(panel p, int64_t i) { return p.start + i * p.width; }

/* The right factor of a product: `depth` rows of `width` numbers, and room to pad them to whole tiles. */
typedef struct {
    int32_t depth, width;
    double at[KF_PANEL][KF_PANEL];
} block;

INLINE void pad(block *b) {
    for (int32_t k = 0; k < b->depth; k++)
        for (int32_t j = b->width; j % TILE_COLUMNS; j++) b->at[k][j] = 0;
}

/* product = left * b, for `count` rows of `left`, at most TILE_ROWS, that lie `stride` apart. */
INLINE void multiply(const double *left, int64_t stride, int32_t count, const block *b,
                     double product[TILE_ROWS][KF_PANEL]) {
    const double *row[TILE_ROWS];
    for (int r = 0; r < TILE_ROWS; r++) row[r] = left + (r < count ? r : 0) * stride;
    for (int32_t j = 0; j < b->width; j += TILE_COLUMNS) {
        octet sum[TILE_ROWS] = {ZEROS, ZEROS, ZEROS, ZEROS};
        for (int32_t k = 0; k < b->depth; k++)
            for (int r = 0; r < TILE_ROWS; r++) add_multiple(sum + r, row[r][k], b->at[k] + j);
        for (int r = 0; r < TILE_ROWS; r++) store(sum + r, product[r] + j);
    }
}

INLINE int32_t lesser(int32_t a, int32_t b) { return a < b ? a : b; }

#endif
