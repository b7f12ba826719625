/* The coupled forest process (Avena and Gaudilliere, 2018), jump by jump, as in Algorithm 2 of Barthelme et
 * al., arXiv:2507.19164.
 *
 * Each root has a value of q at which it wakes and resumes its walk, and a max-heap orders the roots by it. A
 * jump wakes the first root, and runs Wilson's algorithm on the nodes that this disturbs. The walk must have
 * no leaks and no double cover.
 */
#include "walk.h"

enum { UNTOUCHED, READ, FROZEN };

static void push(kf_trajectory *t, int32_t x, double wake) {
    int32_t i = t->roots++;
    for (; i > 0 && t->wakes[(i - 1) / 2] < wake; i = (i - 1) / 2) {
        t->wakes[i] = t->wakes[(i - 1) / 2];
        t->sleepers[i] = t->sleepers[(i - 1) / 2];
    }
    t->wakes[i] = wake;
    t->sleepers[i] = x;
}

static int32_t pop(kf_trajectory *t) {
    int32_t top = t->sleepers[0], last = --t->roots, i = 0;
    for (int32_t child = 1; child < last; i = child, child = 2 * i + 1) {
        child += child + 1 < last && t->wakes[child + 1] > t->wakes[child];
        if (t->wakes[child] <= t->wakes[last]) break;
        t->wakes[i] = t->wakes[child];
        t->sleepers[i] = t->sleepers[child];
    }
    t->wakes[i] = t->wakes[last];
    t->sleepers[i] = t->sleepers[last];
    return top;
}

/* Starts the process at q = infinity, where every node is a root. */
void kf_all_roots(const kf_walk *walk, kf_trajectory *t, kf_run *run) {
    for (int32_t x = 0; x < walk->n; x++) {
        t->next[x] = t->before[x] = x;
        push(t, x, waking_rate(walk, x, random_mark(&run->state)));
    }
}

/* Wakes the first root and reruns Wilson's algorithm on the nodes whose arrows that disturbs.
 * Returns how many nodes it touched, or -1 on giving up. */
static int32_t jump(const kf_walk *walk, double q, kf_trajectory *t, kf_run *run) {
    int32_t *next = t->next, woken = pop(t), touched = 1;
    double mark;
    t->touched[0] = woken;
    t->status[woken] = READ;
    next[woken] = step(walk, woken, 0, &run->state, &mark);
    for (int32_t i = 0; i < touched; i++) {
        int32_t start = t->touched[i], x = i ? start : next[woken];
        while (t->status[x] != FROZEN && next[x] != x) {
            if (t->status[x] == UNTOUCHED) {
                t->status[x] = READ;
                t->touched[touched++] = x;
            } else {
                if (!(++run->steps & LEASH_MASK) && gives_up(run)) return -1;
                next[x] = step(walk, x, q, &run->state, &mark);
                if (next[x] == x) push(t, x, waking_rate(walk, x, mark));
            }
            x = next[x];
        }
        for (int32_t y = start; y != x; y = next[y]) t->status[y] = FROZEN;
    }
    return touched;
}

/* Records the jumps at or above q_min that change the forest: for each its q, the roots left and how many
 * (node, parent) pairs it wrote. Each output holds `capacity`, at least n, places.
 * Returns 1 when done, 2 when the outputs are full and it must be called again, and 0 on giving up. */
int kf_jumps(const kf_walk *walk, double q_min, kf_trajectory *t, kf_run *run, int64_t capacity, double *qs,
             int32_t *n_roots, int32_t *sizes, int32_t *nodes, int32_t *parents) {
    t->jumps = t->changes = 0;
    while (t->wakes[0] >= q_min) {
        if (t->changes + walk->n > capacity) return 2;
        double q = t->wakes[0];
        int32_t touched = jump(walk, q, t, run), size = 0;
        if (touched < 0 || gives_up(run)) return 0;
        for (int32_t i = 0; i < touched; i++) {
            int32_t x = t->touched[i];
            t->status[x] = UNTOUCHED;
            if (t->next[x] == t->before[x]) continue;
            t->before[x] = t->next[x];
            nodes[t->changes + size] = x;
            parents[t->changes + size++] = t->next[x] == x ? -1 : t->next[x];
        }
        if (!size) continue;
        t->changes += size;
        qs[t->jumps] = q;
        n_roots[t->jumps] = t->roots;
        sizes[t->jumps++] = size;
    }
    return 1;
}
