/* The log-determinant from the loops that Wilson's algorithm erases (Wilson, 1996; Marchal, 2000, for their
 * law).
 *
 * Let r(x) be the number of loops closed at x since it last joined the path, at the time when its branch
 * becomes final. Then r(x) is geometric, and the harmonic number H(r(x)) has the mean log G(x), where G(x) is
 * the expected number of visits to x by a walk from x that is killed on the nodes before it. The product of
 * the G(x) is det(diagonal) / det(matrix), whatever the forest. Given the forest, the r(x) are independent,
 * and H(r) has the variance E[1 + 1/4 + ... + 1/r^2]. So one forest also estimates its own error.
 */
#include "walk.h"

/* Harmonic numbers that are tabulated. Beyond these, the series in large_harmonic is exact to round-off. */
#define TABULATED 64
/* Nodes between a prefetch and its use. Chosen by judgement. */
#define AHEAD 16
#define BASEL 1.6449340668482264 /* pi^2 / 6 */
/* The value of `root` for a node on the current path. It cannot be mistaken for an unread arrow (see walk.h).
 */
#define ON_PATH (SPENT + 1)

/* Returns H(r), by its asymptotic series. */
static double large_harmonic(double r) {
    double square = 1 / (r * r);
    return log(r) + 0.57721566490153286 + 0.5 / r - square * (1.0 / 12 - square * (1.0 / 120 - square / 252));
}

/* Samples one forest and writes the sum of H(r(x)), then its variance. `path` and `loops` are work space,
 * one place a node. Returns 0 on giving up. */
int kf_loops(const kf_walk *shared, double q, kf_forest *forest, int32_t *path, int64_t *loops, kf_run *run,
             double *harmonic) {
    const kf_walk walk = *shared;
    int32_t size = sink_of(&walk), *next = forest->next, *root = forest->root;
    double table[TABULATED] = {0}, squares[TABULATED] = {0}, sum = 0, variance = 0, mark;
    for (int r = 1; r < TABULATED; r++) {
        table[r] = table[r - 1] + 1.0 / r;
        squares[r] = squares[r - 1] + 1.0 / (r * r);
    }
    kf_first_arrows(&walk, (kf_grid){.qs = &q, .levels = 1}, *forest, 0, run);
    if (gives_up(run)) return 0;
    uint64_t state = run->state;
    for (int32_t start = 0; start < size; start++) {
        if (start + 2 * AHEAD < size) {
            PREFETCH(root + next[start + 2 * AHEAD]);
            PREFETCH(next + next[start + 2 * AHEAD]);
            PREFETCH(root + next[next[start + AHEAD]]);
            PREFETCH(next + next[next[start + AHEAD]]);
        }
        int32_t length = 0, x = start;
        while (root[x] < 0) {
            int32_t status = root[x], from = x;
            if (status == ON_PATH) {
                while (path[length - 1] != x) root[path[--length]] = SPENT;
                loops[length - 1]++;
            } else {
                root[x] = ON_PATH;
                loops[length] = 0;
                path[length++] = x;
            }
            if (status > ON_PATH) {
                x = ~status;
                continue;
            }
            if (!(++run->steps & LEASH_MASK) && gives_up(run)) return 0;
            if ((x = step(&walk, from, q, &state, &mark)) == from) break;
        }
        for (int32_t i = 0; i < length; i++) {
            root[path[i]] = 0;
            sum += loops[i] < TABULATED ? table[loops[i]] : large_harmonic((double)loops[i]);
            variance += loops[i] < TABULATED ? squares[loops[i]] : BASEL - 1 / ((double)loops[i] + 0.5);
        }
    }
    harmonic[0] = sum;
    harmonic[1] = variance;
    return !gives_up(run);
}
