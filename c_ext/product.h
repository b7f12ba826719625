/* The first half of a Lanczos step (see lanczos.c) on one chunk of rows: it overwrites `previous` with matrix
 * * current - beta * previous, and sums the chunk's part of alpha.
 *
 * Compilers do not vectorise across the recurrences by themselves. So this file is included once for each
 * vector type PACK, and defines the function MULTIPLY for it. `distant` turns on prefetching.
 */

INLINE void MULTIPLY(const kf_lanczos *s, int32_t chunk, const int lanes, const int weighted,
                     const int distant) {
    const int packs = lanes / (int)(sizeof(PACK) / sizeof(double));
    const kf_network net = s->net;
    const int32_t *order = s->order;
    const PACK *restrict v = (const PACK *)s->current, zero = {0};
    PACK *restrict w = (PACK *)s->previous;
    PACK scale[MAX_LANES], behind[MAX_LANES], dot[MAX_LANES], even[MAX_LANES], odd[MAX_LANES];
    int64_t entries = net.indptr[net.n];
    double unit = s->unit;
    for (int j = 0; j < packs; j++) {
        scale[j] = ((const PACK *)s->scale)[j];
        behind[j] = ((const PACK *)s->beta)[j] * ((const PACK *)s->previous_scale)[j];
        dot[j] = zero;
    }
    for (int64_t i = s->bounds[chunk], last = s->bounds[chunk + 1]; i < last; i++) {
        int64_t x = order ? order[i] : i;
        int64_t e = net.indptr[i], end = net.indptr[i + 1], ahead = end + AHEAD <= entries ? AHEAD : 0;
        if (order) {
            int64_t y = coming(i, net.n);
            PREFETCH(v + y * packs), PREFETCH(w + y * packs);
            prefetch_field(net.diagonal, y), prefetch_field(net.gain, y), prefetch_field(net.mass, y);
        }
        for (int j = 0; j < packs; j++) even[j] = odd[j] = zero;
        for (; e + 1 < end; e += 2) {
            const PACK *a = v + (int64_t)net.indices[e] * packs, *b = v + (int64_t)net.indices[e + 1] * packs;
            stream(net.indices + e, 1);
            if (weighted) stream(net.weights + e, 1);
            if (distant) {
                PREFETCH(v + (int64_t)net.indices[e + ahead] * packs);
                PREFETCH(v + (int64_t)net.indices[e + ahead + 1] * packs);
            }
            for (int j = 0; j < packs; j++) even[j] += (weighted ? net.weights[e] : 1) * a[j];
            for (int j = 0; j < packs; j++) odd[j] += (weighted ? net.weights[e + 1] : 1) * b[j];
        }
        if (e < end) {
            const PACK *a = v + (int64_t)net.indices[e] * packs;
            if (distant) PREFETCH(v + (int64_t)net.indices[e + ahead] * packs);
            for (int j = 0; j < packs; j++) even[j] += (weighted ? net.weights[e] : 1) * a[j];
        }
        double diagonal = unit * at(net.diagonal, x), gain = unit * at(net.gain, x), mass = at(net.mass, x);
        for (int j = 0; j < packs; j++) {
            PACK own = v[x * packs + j], product = diagonal * own - gain * (even[j] + odd[j]);
            PACK result = w[x * packs + j] = scale[j] * product - behind[j] * w[x * packs + j];
            dot[j] += mass * result * own;
        }
    }
    for (int j = 0; j < packs; j++) ((PACK *)s->partial)[chunk * packs + j] = dot[j];
}

#undef PACK
#undef MULTIPLY
