/* The Lanczos recurrence (Lanczos, 1950) for one vector in single precision, on the formats of layout.c.
 *
 * Vectors are stored unnormalised, beside their `scale`. Phase 0 of a step overwrites `previous` with matrix
 * * current - beta * previous and sums alpha. Phase 1 subtracts alpha * current from it and sums beta. The
 * product for a window of rows is gathered in `sums`, which stays in cache for the update. Inner products are
 * summed in eight fixed lanes, so every instruction set gives the same bits.
 */
#include "common.h"

/* Rows that are summed in single precision before the sum moves to a double. By judgement: 32 terms a lane
 * lose little. */
#define RUN 256
/* The ratio of beta to the coefficients before it below which the Krylov space is exhausted. Chosen by
 * judgement, as about a hundred times the epsilon of a float. */
#define BREAKDOWN 1e-5

INLINE double total_of(const float *lanes) {
    double total = 0;
    for (int j = 0; j < KF_SLICE; j++) total += lanes[j];
    return total;
}

/* Runs either phase on `rows` rows from `base` on, and returns their part of its inner product. Unless
 * `massive`, every row has the same gain and a mass of 1. */
INLINE double update(const kf_single *s, int64_t base, int32_t rows, const float *restrict sums, const int phase,
                     const int massive) {
    const float *restrict v = s->current + base, *restrict diagonal = s->diagonal + base;
    const float *restrict gain = massive ? s->gain + base : NULL, *restrict mass = massive ? s->mass + base : NULL;
    float *restrict w = s->previous + base;
    float scale = (float)s->scale, common = s->common_gain;
    float factor = (float)(phase ? s->alpha * s->scale : s->beta * s->previous_scale);
    double total = 0;
    for (int64_t start = 0; start < rows; start += RUN) {
        float lanes[KF_SLICE] = {0}, terms[RUN];
        int64_t count = rows - start < RUN ? rows - start : RUN;
        for (int64_t i = 0; i < count; i++) {
            int64_t x = start + i;
            float next = phase ? w[x] - factor * v[x]
                               : scale * (diagonal[x] * v[x] - (massive ? gain[x] : common) * sums[x]) - factor * w[x];
            terms[i] = (massive ? mass[x] * next : next) * (phase ? next : v[x]);
            w[x] = next;
        }
        for (int64_t i = 0; i < count; i += KF_SLICE)
            for (int j = 0; j < KF_SLICE; j++) lanes[j] += terms[i + j];
        total += total_of(lanes);
    }
    return total;
}

INLINE void sweep(const kf_single *s, int phase, int32_t window, float *sums) {
    int64_t base = (int64_t)window * s->window, left = (s->n - base + KF_SLICE - 1) & -KF_SLICE;
    int32_t rows = (int32_t)(left < s->window ? left : s->window);
    if (phase) {
        s->partial[window] = s->mass ? update(s, base, rows, sums, 1, 1) : update(s, base, rows, sums, 1, 0);
        return;
    }
    kf_row_products(s, window, rows, sums);
    s->partial[window] = s->mass ? update(s, base, rows, sums, 0, 1) : update(s, base, rows, sums, 0, 0);
}

VARIANTS(sweep, (const kf_single *s, int phase, int32_t window, float *sums), (s, phase, window, sums))

/* One phase on some windows; threads may take disjoint ranges, each with its own `sums`, a window long. */
void kf_single_sweep(kf_single *s, int phase, int32_t first, int32_t last, float *sums) {
    for (int32_t window = first; window < last; window++) sweep_variants[s->simd](s, phase, window, sums);
}

/* Ends a phase once every window is swept, and returns its coefficient. */
double kf_single_gather(kf_single *s, int phase) {
    double sum = 0;
    for (int64_t window = 0; window * s->window < s->n; window++) sum += s->partial[window];
    if (!phase) return s->alpha = sum * s->scale;
    s->beta = sqrt(sum) > BREAKDOWN * (fabs(s->alpha) + s->beta) ? sqrt(sum) : 0;
    s->previous_scale = s->scale;
    s->scale = s->beta > 0 ? 1 / s->beta : 0;
    float *newest = s->previous;
    s->previous = s->current;
    s->current = newest;
    return s->beta;
}
