/* Lanczos recurrences for a block of probes, in one pass over the matrix, with two vectors of memory.
 *
 * Vectors are stored unnormalised, beside their `scale`. Phase 0 overwrites `previous` with
 * matrix * current - beta * previous and sums alpha; phase 1 takes alpha * current from it and sums beta.
 */
#include "common.h"

#define MAX_LANES 8
/* Entries between a prefetch and its use. */
#define AHEAD 32
/* Vectors of fewer numbers stay in cache, where prefetching only costs. */
#define CACHED (1 << 16)
/* A beta this far below the coefficients before it is round-off: the Krylov space is exhausted. */
#define BREAKDOWN 1e-13

INLINE void multiply(const kf_lanczos *s, int32_t chunk, const int lanes, const int weighted, const int distant) {
    const kf_network net = s->net;
    const double *restrict v = s->current;
    double *restrict w = s->previous;
    double ahead_scale[MAX_LANES], behind_scale[MAX_LANES], dot[MAX_LANES] = {0}, unit = s->unit;
    int64_t entries = net.indptr[net.n];
    for (int j = 0; j < lanes; j++) {
        ahead_scale[j] = s->scale[j];
        behind_scale[j] = s->beta[j] * s->previous_scale[j];
    }
    for (int64_t x = s->bounds[chunk], last = s->bounds[chunk + 1]; x < last; x++) {
        int64_t e = net.indptr[x], end = net.indptr[x + 1], ahead = end + AHEAD <= entries ? AHEAD : 0;
        double even[MAX_LANES] = {0}, odd[MAX_LANES] = {0};
        for (; e + 1 < end; e += 2) {
            const double *a = v + (int64_t)net.indices[e] * lanes, *b = v + (int64_t)net.indices[e + 1] * lanes;
            if (distant) {
                PREFETCH(v + (int64_t)net.indices[e + ahead] * lanes);
                PREFETCH(v + (int64_t)net.indices[e + ahead + 1] * lanes);
            }
            for (int j = 0; j < lanes; j++) even[j] += weighted ? net.weights[e] * a[j] : a[j];
            for (int j = 0; j < lanes; j++) odd[j] += weighted ? net.weights[e + 1] * b[j] : b[j];
        }
        if (e < end) {
            const double *a = v + (int64_t)net.indices[e] * lanes;
            if (distant) PREFETCH(v + (int64_t)net.indices[e + ahead] * lanes);
            for (int j = 0; j < lanes; j++) even[j] += weighted ? net.weights[e] * a[j] : a[j];
        }
        double diagonal = unit * at(net.diagonal, x), gain = unit * at(net.gain, x), mass = at(net.mass, x);
        for (int j = 0; j < lanes; j++) {
            double own = v[x * lanes + j], product = diagonal * own - gain * (even[j] + odd[j]);
            double result = ahead_scale[j] * product - behind_scale[j] * w[x * lanes + j];
            w[x * lanes + j] = result;
            dot[j] += mass * result * own;
        }
    }
    for (int j = 0; j < lanes; j++) s->partial[chunk * lanes + j] = dot[j];
}

/* Works on MAX_LANES numbers at a time whatever the lanes, so that a single probe is vectorised too. */
INLINE void orthogonalise(const kf_lanczos *s, int32_t chunk, const int lanes, const int massive) {
    const double *restrict v = s->current, *restrict mass = s->net.mass.at;
    double *restrict w = s->previous;
    double factor[MAX_LANES], norm[MAX_LANES] = {0};
    int64_t i = (int64_t)s->bounds[chunk] * lanes, end = (int64_t)s->bounds[chunk + 1] * lanes;
    for (int j = 0; j < MAX_LANES; j++) factor[j] = s->alpha[j % lanes] * s->scale[j % lanes];
    for (; i + MAX_LANES <= end; i += MAX_LANES) {
        for (int j = 0; j < MAX_LANES; j++) {
            double result = w[i + j] -= factor[j] * v[i + j];
            norm[j] += massive ? mass[i / lanes + j / lanes] * result * result : result * result;
        }
    }
    for (int j = 0; i + j < end; j++) {
        double result = w[i + j] -= factor[j] * v[i + j];
        norm[j] += massive ? mass[(i + j) / lanes] * result * result : result * result;
    }
    for (int j = lanes; j < MAX_LANES; j++) norm[j % lanes] += norm[j];
    for (int j = 0; j < lanes; j++) s->partial[chunk * lanes + j] = massive ? norm[j] : mass[0] * norm[j];
}

INLINE void sweep_lanes(const kf_lanczos *s, int phase, int32_t chunk, const int lanes) {
    int distant = (int64_t)s->net.n * lanes > CACHED;
    if (phase && s->net.mass.step) orthogonalise(s, chunk, lanes, 1);
    else if (phase) orthogonalise(s, chunk, lanes, 0);
    else if (s->net.weights && distant) multiply(s, chunk, lanes, 1, 1);
    else if (s->net.weights) multiply(s, chunk, lanes, 1, 0);
    else if (distant) multiply(s, chunk, lanes, 0, 1);
    else multiply(s, chunk, lanes, 0, 0);
}

INLINE void sweep(const kf_lanczos *s, int phase, int32_t chunk) {
    if (s->lanes == 1) sweep_lanes(s, phase, chunk, 1);
    else if (s->lanes == 2) sweep_lanes(s, phase, chunk, 2);
    else if (s->lanes == 4) sweep_lanes(s, phase, chunk, 4);
    else sweep_lanes(s, phase, chunk, 8);
}

VARIANTS(sweep, (const kf_lanczos *s, int phase, int32_t chunk), (s, phase, chunk))

/* One phase on some chunks; threads may take disjoint ranges. */
void kf_lanczos_sweep(kf_lanczos *s, int phase, int32_t first, int32_t last) {
    for (int32_t chunk = first; chunk < last; chunk++) sweep_variants[s->simd](s, phase, chunk);
}

/* Ends a phase once every chunk is swept. After a breakdown a lane stays at zero. */
void kf_lanczos_gather(kf_lanczos *s, int phase) {
    double sums[MAX_LANES] = {0}, all = 0;
    for (int j = 0; j < s->lanes; j++) {
        for (int32_t chunk = 0; chunk < s->chunks; chunk++) sums[j] += s->partial[chunk * s->lanes + j];
        all += sums[j];
    }
    for (int j = 0; j < s->lanes; j++) {
        double sum = s->pooled ? all : sums[j];
        if (!phase) {
            s->alpha[j] = sum * s->scale[j];
            continue;
        }
        s->beta[j] = sqrt(sum) > BREAKDOWN * (fabs(s->alpha[j]) + s->beta[j]) ? sqrt(sum) : 0;
        s->previous_scale[j] = s->scale[j];
        s->scale[j] = s->beta[j] > 0 ? 1 / s->beta[j] : 0;
    }
    if (phase) {
        double *newest = s->previous;
        s->previous = s->current;
        s->current = newest;
    }
}

/* Takes `steps` steps and writes steps x lanes coefficients. */
void kf_lanczos_steps(kf_lanczos *s, int32_t steps, double *alphas, double *betas) {
    for (int32_t step = 0; step < steps; step++, alphas += s->lanes, betas += s->lanes) {
        for (int phase = 0; phase < 2; phase++) {
            kf_lanczos_sweep(s, phase, 0, s->chunks);
            kf_lanczos_gather(s, phase);
        }
        memcpy(alphas, s->alpha, (size_t)s->lanes * sizeof *alphas);
        memcpy(betas, s->beta, (size_t)s->lanes * sizeof *betas);
    }
}
