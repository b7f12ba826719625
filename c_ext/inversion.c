/* Selected inversion (Takahashi, Fagan and Chin, 1973). For K = LDL^T, it finds the entries of Z = K^-1 on the
 * pattern of L, from the last column back:
 *
 *     Z(i, j) = -sum over k > j of Z(i, k) L(k, j),    Z(j, j) = 1 / D(j) - sum over k > j of Z(j, k) L(k, j).
 *
 * A Laplacian's columns of L sum to 0, so a constant may be taken off each new row and column of Z. The one
 * that zeroes the diagonal leaves minus half the resistances, with no difference of large numbers: that is
 * the `centred` form. A panel is a run of columns of L that share their rows, and its top is its square part.
 */
#include "panel.h"

/* Returns the index of a row among the panel's rows. It must be there, at `low` or later. */
INLINE int32_t place_in(panel p, int32_t low, int32_t row) {
    for (int32_t high = p.height - 1; p.rows[low] != row;) {
        int32_t middle = low + (high - low) / 2;
        if (p.rows[middle] < row)
            low = middle + 1;
        else
            high = middle, low++;
    }
    return low;
}

/* Copies Z among the `size` rows below a panel's top into the square `front`. */
INLINE void gather(const kf_pattern *pattern, const int32_t *rows, int64_t size, const double *inverse,
                   double *front) {
    for (int64_t start = 0, end = 0; start < size; start = end) {
        panel p = panel_at(pattern, pattern->panel_of[rows[start]]);
        while (end < size && rows[end] < p.first + p.width) end++;
        int32_t place = -1;
        for (int64_t i = start; i < size; i++) {
            place = place_in(p, place + 1, rows[i]);
            for (int64_t j = start; j < end; j++)
                front[i * size + j] = front[j * size + i] = inverse[row_at(p, place) + rows[j] - p.first];
        }
    }
}

/* Computes the terms of the recurrence in which both i and k are below the panel's top. */
INLINE void outer_terms(panel p, const double *values, const double *front, double *inverse) {
    int32_t size = p.height - p.width;
    double product[TILE_ROWS][KF_PANEL];
    block b;
    b.width = p.width;
    memset(inverse + p.start, 0, sizeof *inverse * (size_t)p.height * (size_t)p.width);
    for (int32_t done = 0; done < size; done += KF_PANEL) {
        b.depth = lesser(KF_PANEL, size - done);
        for (int32_t k = 0; k < b.depth; k++)
            memcpy(b.at[k], values + row_at(p, p.width + done + k), sizeof *values * (size_t)p.width);
        pad(&b);
        for (int32_t i = 0; i < size; i += TILE_ROWS) {
            int32_t count = lesser(TILE_ROWS, size - i);
            multiply(front + (int64_t)i * size + done, size, count, &b, product);
            for (int32_t r = 0; r < count; r++)
                for (int32_t j = 0; j < p.width; j++) inverse[row_at(p, p.width + i + r) + j] -= product[r][j];
        }
    }
}

/* Adds the other terms for column j of the panel. Both triangles of the square top of Z are stored. */
INLINE void finish_column(panel p, int32_t j, const double *values, double reciprocal, int centred,
                          double *inverse) {
    const double *l = values + row_at(p, j);
    double *own = inverse + row_at(p, j), diagonal = reciprocal;
    for (int32_t i = j + 1; i < p.height; i++) {
        double *z = inverse + row_at(p, i), entry = values[row_at(p, i) + j], sum = 0;
        for (int32_t k = j + 1; k < p.width; k++) own[k] -= z[k] * entry;
        if (i < p.width) continue;
        for (int32_t k = j + 1; k < p.width; k++) sum += z[k] * l[k];
        z[j] -= sum;
    }
    for (int32_t i = j + 1; i < p.width; i++) inverse[row_at(p, i) + j] = own[i];
    for (int32_t i = j + 1; i < p.height; i++) diagonal -= inverse[row_at(p, i) + j] * values[row_at(p, i) + j];
    own[j] = centred ? 0 : diagonal;
    for (int32_t i = j + 1; centred && i < p.height; i++) inverse[row_at(p, i) + j] -= diagonal / 2;
    for (int32_t i = j + 1; centred && i < p.width; i++) own[i] -= diagonal / 2;
}

INLINE void invert(const kf_pattern *pattern, const double *values, const double *reciprocals, int centred,
                   double *inverse, double *front, const volatile int32_t *stop) {
    for (int32_t s = pattern->panels - 1; s >= 0 && !*stop; s--) {
        panel p = panel_at(pattern, s);
        gather(pattern, p.rows + p.width, p.height - p.width, inverse, front);
        outer_terms(p, values, front, inverse);
        for (int32_t j = p.width - 1; j >= 0; j--)
            finish_column(p, j, values, reciprocals[p.first + j], centred, inverse);
    }
}

VARIANTS(invert,
         (const kf_pattern *pattern, const double *values, const double *reciprocals, int centred,
          double *inverse, double *front, const volatile int32_t *stop),
         (pattern, values, reciprocals, centred, inverse, front, stop))

/* Writes `inverse`, in the layout of L's values. `front` has room for the square of the greatest height. */
void kf_invert(const kf_pattern *pattern, const double *values, const double *reciprocals, int centred,
               double *inverse, double *front, const volatile int32_t *stop, int simd) {
    invert_variants[simd](pattern, values, reciprocals, centred, inverse, front, stop);
}

INLINE double entry_of(const kf_pattern *pattern, const double *inverse, int32_t i, int32_t j) {
    int32_t column = lesser(i, j);
    panel p = panel_at(pattern, pattern->panel_of[column]);
    return inverse[row_at(p, place_in(p, column - p.first, i + j - column)) + column - p.first];
}

/* Reads off the diagonal, by node, and the entries that the network has. Either may be NULL. */
void kf_selected(const kf_network *net, const kf_pattern *pattern, const double *inverse, double *diagonal,
                 double *entries) {
    for (int32_t j = 0; j < net->n; j++) {
        int32_t x = pattern->order[j];
        if (diagonal) diagonal[x] = entry_of(pattern, inverse, j, j);
        for (int64_t e = net->indptr[x]; entries && e < net->indptr[x + 1]; e++)
            entries[e] = entry_of(pattern, inverse, pattern->rank[net->indices[e]], j);
    }
}
