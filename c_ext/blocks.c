/* The block Jacobi approximation B to the inverse of a Laplacian L.
 *
 * Union-find gathers the nodes that heavy edges tie together into small blocks. B inverts the diagonal block
 * of L on each, by elimination without subtraction (Grassmann, Taksar and Heyman, 1985).
 */
#include "common.h"

INLINE double conductance(const kf_network *net, int32_t x, int64_t e) {
    return at(net->mass, x) * at(net->gain, x) * weight(net, e);
}

static int32_t head_of(int32_t *head, int32_t x) {
    while (head[x] != x) x = head[x] = head[head[x]];
    return x;
}

/* Joins the two ends of each edge in turn, unless their block would pass `most` nodes. */
void kf_merge_blocks(int32_t n, const int32_t *ends, int64_t edges, int32_t most, int32_t *head, int32_t *size) {
    for (int32_t x = 0; x < n; x++) head[x] = x, size[x] = 1;
    for (int64_t e = 0; e < edges; e++) {
        int32_t x = head_of(head, ends[2 * e]), y = head_of(head, ends[2 * e + 1]);
        if (x == y || size[x] + size[y] > most) continue;
        head[y] = x;
        size[x] += size[y];
    }
    for (int32_t x = 0; x < n; x++) head[x] = head_of(head, x);
}

/* Gauss-Jordan elimination, from conductances to the inverse. Each pivot is the sum of what leaves its node,
 * so nothing is subtracted, and every entry keeps its relative accuracy. */
static void invert(int size, double a[][KF_MAX_BLOCK], double *leak) {
    for (int k = 0; k < size; k++) {
        double pivot = leak[k];
        for (int j = k + 1; j < size; j++) pivot += a[k][j];
        a[k][k] = 0;
        for (int i = 0; i < size; i++) {
            if (i == k) continue;
            double share = a[i][k] / pivot;
            for (int j = 0; j < size; j++) a[i][j] += share * a[k][j];
            if (i > k) leak[i] += share * leak[k];
            a[i][k] = share;
        }
        for (int j = 0; j < size; j++) a[k][j] /= pivot;
        a[k][k] = 1 / pivot;
    }
}

/* Writes the values of B. Every block has an edge that leaves it. `place` is -1 at every node, and ends so. */
void kf_invert_blocks(const kf_network *net, const kf_blocks *blocks, int32_t *place) {
    double a[KF_MAX_BLOCK][KF_MAX_BLOCK], leak[KF_MAX_BLOCK];
    for (int32_t x = 0; x < net->n; x++) {
        const int32_t *members = blocks->members + blocks->indptr[x];
        int size = (int)(blocks->indptr[x + 1] - blocks->indptr[x]);
        if (members[0] != x) continue;
        for (int i = 0; i < size; i++) place[members[i]] = i;
        for (int i = 0; i < size; i++) {
            leak[i] = 0;
            for (int j = 0; j < size; j++) a[i][j] = 0;
            for (int64_t e = net->indptr[members[i]]; e < net->indptr[members[i] + 1]; e++) {
                int32_t j = place[net->indices[e]];
                *(j < 0 ? leak + i : a[i] + j) += conductance(net, members[i], e);
            }
        }
        invert(size, a, leak);
        for (int i = 0; i < size; i++) {
            memcpy(blocks->values + blocks->indptr[members[i]], a[i], (size_t)size * sizeof(double));
            place[members[i]] = -1;
        }
    }
}

/* Adds to `flow` the currents that the potentials B(x, .) send along edges; or else clears those places. */
INLINE void spread(const kf_network *net, const kf_blocks *blocks, int32_t x, double *flow, const int clear) {
    for (int64_t i = blocks->indptr[x]; i < blocks->indptr[x + 1]; i++) {
        int32_t y = blocks->members[i];
        for (int64_t e = net->indptr[y]; e < net->indptr[y + 1]; e++)
            if (clear) flow[net->indices[e]] = 0;
            else flow[net->indices[e]] += blocks->values[i] * conductance(net, y, e);
    }
}

/* Writes BLB at the edges of the upper triangle. Within a block that is B. `flow` is zero, and ends so. */
void kf_couple_blocks(const kf_network *net, const kf_blocks *blocks, double *flow, double *couplings) {
    for (int32_t x = 0; x < net->n; x++) {
        spread(net, blocks, x, flow, 0);
        for (int64_t e = net->indptr[x]; e < net->indptr[x + 1]; e++) {
            int32_t y = net->indices[e];
            if (y < x) continue;
            double across = 0, within = -1;
            for (int64_t j = blocks->indptr[y]; j < blocks->indptr[y + 1]; j++) {
                across += flow[blocks->members[j]] * blocks->values[j];
                if (blocks->members[j] == x) within = blocks->values[j];
            }
            *couplings++ = within < 0 ? -across : within;
        }
        spread(net, blocks, x, flow, 1);
    }
}
