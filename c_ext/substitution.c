/* Forward and back substitution with the panels of factors.c, for up to eight right-hand sides at once.
 *
 * The time goes into reading the factor. So the first sweep reads it strictly forwards and the second strictly
 * backwards, both with prefetching, and a few rows share each load of the solution. Every right-hand side, or
 * lane, gets the same bits whatever is beside it.
 */
/* The lanes are vectorised by hand, so the loops around them must not be. */
#if defined(__GNUC__) && !defined(__clang__)
#pragma GCC optimize("no-tree-loop-vectorize")
#endif
#include "panel.h"

/* Doubles in a cache line. */
#define LINE 8

/* A node's numbers in registers. Only the members that suit the number of lanes are used. */
#if defined(__GNUC__)
typedef double pair __attribute__((vector_size(16), aligned(8), may_alias));
typedef struct {
    double one;
    pair two;
    quad low, high;
} node;

INLINE node load(const double *from, const int lanes) {
    node found = {0};
    if (lanes == 1) found.one = *from;
    if (lanes == 2) found.two = *(const pair *)from;
    if (lanes >= 4) found.low = *(const quad *)from;
    if (lanes == 8) found.high = *(const quad *)(from + 4);
    return found;
}

INLINE void save(const node *own, double *to, const int lanes) {
    if (lanes == 1) *to = own->one;
    if (lanes == 2) *(pair *)to = own->two;
    if (lanes >= 4) *(quad *)to = own->low;
    if (lanes == 8) *(quad *)(to + 4) = own->high;
}

INLINE void subtract(node *rest, double factor, const node *other) {
    rest->one -= factor * other->one, rest->two -= factor * other->two;
    rest->low -= factor * other->low, rest->high -= factor * other->high;
}
#else
typedef octet node;

INLINE node load(const double *from, const int lanes) {
    node found = ZEROS;
    memcpy(&found, from, lanes * sizeof *from);
    return found;
}

INLINE void save(const node *own, double *to, const int lanes) { memcpy(to, own, lanes * sizeof *to); }

INLINE void subtract(node *rest, double factor, const node *other) { add_multiple(rest, -factor, other->at); }
#endif

/* Subtracts from the `count` rows from i on their products with the first `width` columns of the panel. */
INLINE void forward(panel p, const double *values, int32_t i, const int count, int32_t width, const int lanes,
                    double *x) {
    const double *row = values + row_at(p, i), *head = x + (int64_t)p.first * lanes;
    node rest[TILE_ROWS];
    for (int32_t k = 0; k < count * p.width; k += LINE) stream(row + k, 2);
    for (int r = 0; r < count; r++) rest[r] = load(x + (int64_t)p.rows[i + r] * lanes, lanes);
    for (int32_t k = 0; k < width; k++) {
        node known = load(head + k * lanes, lanes);
        for (int r = 0; r < count; r++) subtract(rest + r, row[r * p.width + k], &known);
    }
    for (int r = 0; r < count; r++) save(rest + r, x + (int64_t)p.rows[i + r] * lanes, lanes);
}

/* The transpose of `forward`: it subtracts from those columns their products with those rows. */
INLINE void backward(panel p, const double *values, int32_t i, const int count, int32_t width, const int lanes,
                     double *x) {
    const double *row = values + row_at(p, i);
    double *head = x + (int64_t)p.first * lanes;
    node known[TILE_ROWS];
    for (int32_t k = 0; k < count * p.width; k += LINE) stream(row + k, -2);
    for (int r = 0; r < count; r++) known[r] = load(x + (int64_t)p.rows[i + r] * lanes, lanes);
    for (int32_t k = 0; k < width; k++) {
        node rest = load(head + k * lanes, lanes);
        for (int r = 0; r < count; r++) subtract(&rest, row[r * p.width + k], known + r);
        save(&rest, head + k * lanes, lanes);
    }
}

/* x becomes L^-T diag(reciprocals) L^-1 x. */
INLINE void substitute(const kf_pattern *pattern, const double *values, const double *reciprocals, const int lanes,
                       double *x) {
    for (int32_t s = 0; s < pattern->panels; s++) {
        panel p = panel_at(pattern, s);
        int32_t i = 1;
        stream(p.rows, 1);
        for (; i < p.width; i++) forward(p, values, i, 1, i, lanes, x);
        for (; i + TILE_ROWS <= p.height; i += TILE_ROWS) forward(p, values, i, TILE_ROWS, p.width, lanes, x);
        for (; i < p.height; i++) forward(p, values, i, 1, p.width, lanes, x);
    }
    for (int32_t s = pattern->panels - 1; s >= 0; s--) {
        panel p = panel_at(pattern, s);
        int32_t i = p.height;
        stream(p.rows, -1);
        for (int64_t j = p.first; j < p.first + p.width; j++)
            for (int c = 0; c < lanes; c++) x[j * lanes + c] *= reciprocals[j];
        while (i - TILE_ROWS >= p.width) backward(p, values, i -= TILE_ROWS, TILE_ROWS, p.width, lanes, x);
        while (--i > 0) backward(p, values, i, 1, lesser(i, p.width), lanes, x);
    }
}

/* Solves for `used` of the columns, which start at `right` and at `solutions`. */
INLINE void solve_lanes(const kf_pattern *pattern, const double *values, const double *reciprocals, kf_field scale,
                        int64_t columns, const double *right, double *solutions, double *work, int used,
                        const int lanes) {
    memset(work, 0, sizeof *work * (size_t)pattern->n * (size_t)lanes); /* This also brings it into the cache. */
    for (int64_t x = 0; x < pattern->n; x++)
        for (int c = 0; c < lanes && c < used; c++)
            work[(int64_t)pattern->rank[x] * lanes + c] = at(scale, x) * right[x * columns + c];
    substitute(pattern, values, reciprocals, lanes, work);
    for (int64_t x = 0; x < pattern->n; x++)
        for (int c = 0; c < lanes && c < used; c++)
            solutions[x * columns + c] = at(scale, x) * work[(int64_t)pattern->rank[x] * lanes + c];
}

INLINE void solve(const kf_pattern *pattern, const double *values, const double *reciprocals, kf_field scale,
                  int64_t columns, const double *right, double *solutions, double *work,
                  const volatile int32_t *stop) {
    for (int64_t done = 0; done < columns && !*stop; done += KF_SOLVED) {
        int used = columns - done < KF_SOLVED ? (int)(columns - done) : KF_SOLVED;
        const double *from = right + done;
        double *to = solutions + done;
        if (used == 1) solve_lanes(pattern, values, reciprocals, scale, columns, from, to, work, used, 1);
        else if (used == 2) solve_lanes(pattern, values, reciprocals, scale, columns, from, to, work, used, 2);
        else if (used <= 4) solve_lanes(pattern, values, reciprocals, scale, columns, from, to, work, used, 4);
        else solve_lanes(pattern, values, reciprocals, scale, columns, from, to, work, used, KF_SOLVED);
    }
}

VARIANTS(solve,
         (const kf_pattern *pattern, const double *values, const double *reciprocals, kf_field scale,
          int64_t columns, const double *right, double *solutions, double *work, const volatile int32_t *stop),
         (pattern, values, reciprocals, scale, columns, right, solutions, work, stop))

/* solutions = S L^-T diag(reciprocals) L^-1 S right, for S = diag(scale). Both are by node, with `columns`
 * numbers in a row. `work` has n places for each lane: the columns, rounded up to 1, 2, 4 or at most 8. */
void kf_solve(const kf_pattern *pattern, const double *values, const double *reciprocals, kf_field scale,
              int64_t columns, const double *right, double *solutions, double *work,
              const volatile int32_t *stop, int simd) {
    solve_variants[simd](pattern, values, reciprocals, scale, columns, right, solutions, work, stop);
}
