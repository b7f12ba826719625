/* Left-looking supernodal factorisation K = LDL^T without pivoting (Ng and Peyton, 1993).
 *
 * A panel, or supernode, is a run of columns of L that share their rows. Each panel in turn is updated by
 * dense products with the earlier panels that have rows in it, and is then factored. K(x, y) = -gain(x) *
 * weight(x, y) off the diagonal, and must be symmetric. The square top of a panel holds its part of L twice:
 * below the diagonal, and transposed above it.
 */
#include "panel.h"

/* Subtracts from the target panel its update by the source's columns. The source's rows from `top` on all
 * occur in the target, at `place`. Returns the first of them that is past the target's columns. */
INLINE int32_t update(panel target, panel source, int32_t top, const int32_t *place, const double *pivots,
                      double *values) {
    int32_t end = top, column[KF_PANEL];
    double product[TILE_ROWS][KF_PANEL];
    block b;
    for (; end < source.height && source.rows[end] < target.first + target.width; end++) {
        column[end - top] = source.rows[end] - target.first;
        for (int32_t k = 0; k < source.width; k++)
            b.at[k][end - top] = values[row_at(source, end) + k] * pivots[source.first + k];
    }
    b.depth = source.width;
    b.width = end - top;
    pad(&b);
    int adjacent = column[b.width - 1] - column[0] == b.width - 1;
    for (int32_t i = top; i < source.height; i += TILE_ROWS) {
        int32_t count = lesser(TILE_ROWS, source.height - i);
        multiply(values + row_at(source, i), source.width, count, &b, product);
        for (int32_t r = 0; r < count; r++) {
            double *row = values + row_at(target, place[source.rows[i + r]]);
            if (adjacent)
                for (int32_t j = 0; j < b.width; j++) row[column[0] + j] -= product[r][j];
            else
                for (int32_t j = 0; j < b.width; j++) row[column[j]] -= product[r][j];
        }
    }
    return end;
}

/* Factors a panel that has had all its updates.
 *
 * If `summed`, `own` holds the row sums of the Schur complement, and a pivot is its row's sum less the other
 * entries (Grassmann, Taksar and Heyman, 1985). For a Laplacian that is a sum of positive terms. Otherwise
 * `own` holds K's diagonal. `sizes` gathers the absolute values of the terms in each pivot, which bound its
 * round-off.
 */
INLINE void eliminate(panel p, int summed, double *own, double *values, double *pivots, double *sizes) {
    double *top = values + p.start, *sums = own + p.first, beyond[KF_PANEL];
    int32_t w = p.width;
    if (summed) {
        for (int32_t j = 0; j < w; j++) beyond[j] = 0;
        for (int32_t i = w; i < p.height; i++)
            for (int32_t j = 0; j < w; j++) beyond[j] += values[row_at(p, i) + j];
    }
    for (int32_t k = 0; k < w; k++) {
        double pivot = summed ? sums[k] - beyond[k] : sums[k] + top[k * w + k];
        double size = fabs(sums[k]) + fabs(summed ? beyond[k] : top[k * w + k]);
        for (int32_t i = k + 1; summed && i < w; i++) {
            pivot -= top[i * w + k];
            size += fabs(top[i * w + k]);
        }
        pivots[p.first + k] = pivot;
        sizes[p.first + k] += size;
        for (int32_t i = k + 1; i < w; i++) {
            double entry = top[i * w + k], l = top[i * w + k] = top[k * w + i] = entry / pivot;
            for (int32_t j = k + 1; j <= i; j++) top[i * w + j] -= entry * top[k * w + j];
            if (summed) {
                sums[i] -= l * sums[k];
                beyond[i] -= l * beyond[k];
            } else {
                sizes[p.first + i] += fabs(l * entry);
            }
        }
    }
    for (int32_t i = w; i < p.height; i++) {
        double *row = values + row_at(p, i), passed = 0;
        for (int32_t k = 0; k < w; k++) {
            double entry = row[k], l = row[k] = entry / pivots[p.first + k];
            for (int32_t j = k + 1; j < w; j++) row[j] -= entry * top[k * w + j];
            passed += summed ? -l * sums[k] : fabs(l * entry);
        }
        (summed ? own : sizes)[p.rows[i]] += passed;
    }
}

INLINE void copy_entries(const kf_network *net, const kf_pattern *pattern, panel p, const int32_t *place,
                         double *values) {
    memset(values + p.start, 0, sizeof *values * (size_t)p.height * (size_t)p.width);
    for (int32_t j = 0; j < p.width; j++) {
        int32_t x = pattern->order[p.first + j];
        for (int64_t e = net->indptr[x]; e < net->indptr[x + 1]; e++) {
            int32_t i = pattern->rank[net->indices[e]];
            if (i > p.first + j) values[row_at(p, place[i]) + j] = -at(net->gain, x) * weight(net, e);
        }
    }
}

/* A finished panel waits in the list of the next panel that it has rows in, the first of them at `top`. */
INLINE void factor(const kf_network *net, const kf_pattern *pattern, int summed, double *own, double *values,
                   double *pivots, double *sizes, int32_t *work, const volatile int32_t *stop) {
    int32_t panels = pattern->panels, *place = work, *waiting = place + net->n, *next = waiting + panels,
            *top = next + panels;
    for (int32_t s = 0; s < panels; s++) waiting[s] = -1;
    for (int32_t s = 0; s < panels && !*stop; s++) {
        panel target = panel_at(pattern, s);
        for (int32_t i = 0; i < target.height; i++) place[target.rows[i]] = i;
        copy_entries(net, pattern, target, place, values);
        for (int32_t t = -1; t != s;) {
            t = waiting[s] < 0 ? s : waiting[s];
            panel source = panel_at(pattern, t);
            if (t == s) {
                eliminate(target, summed, own, values, pivots, sizes);
                top[t] = target.width;
            } else {
                waiting[s] = next[t];
                top[t] = update(target, source, top[t], place, pivots, values);
            }
            if (top[t] == source.height) continue;
            int32_t *list = waiting + pattern->panel_of[source.rows[top[t]]];
            next[t] = *list;
            *list = t;
        }
    }
}

VARIANTS(factor,
         (const kf_network *net, const kf_pattern *pattern, int summed, double *own, double *values,
          double *pivots, double *sizes, int32_t *work, const volatile int32_t *stop),
         (net, pattern, summed, own, values, pivots, sizes, work, stop))

/* Writes the `values` of L and the `pivots`. `own`, `pivots` and `sizes` are indexed by column, and `sizes`
 * must be zero. `work` has n places, and three more for each panel. */
void kf_factor(const kf_network *net, const kf_pattern *pattern, int summed, double *own, double *values,
               double *pivots, double *sizes, int32_t *work, const volatile int32_t *stop, int simd) {
    factor_variants[simd](net, pattern, summed, own, values, pivots, sizes, work, stop);
}
