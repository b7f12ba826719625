/* Symbolic Cholesky factorisation, by the elimination tree (Liu, 1990).
 *
 * It finds where the factor of a symmetric matrix has entries, before any arithmetic. Row i of the factor
 * holds the columns on the paths up the tree from the entries of row i of the matrix. Columns with nearly the
 * same rows are grouped into panels, which are relaxed supernodes (Ashcraft and Grimes, 1989).
 */
#include "common.h"

/* Searches breadth first, skipping the nodes with more than `hub` neighbours. Lists the others in `order`,
 * and the sizes of the levels in `widths`. Returns the number of levels, or -1 once one is wider than
 * `limit`. `seen` must be all zero. */
int32_t kf_levels(const kf_network *net, int64_t hub, int32_t limit, uint8_t *seen, int32_t *order,
                  int32_t *widths) {
    const int64_t *indptr = net->indptr;
    int32_t levels = 0, done = 0, found = 0;
    for (int32_t start = 0; start < net->n; start++) {
        if (seen[start] || indptr[start + 1] - indptr[start] > hub) continue;
        seen[order[found++] = start] = 1;
        while (done < found) {
            widths[levels++] = found - done;
            for (int32_t end = found; done < end; done++) {
                for (int64_t e = indptr[order[done]]; e < indptr[order[done] + 1]; e++) {
                    int32_t y = net->indices[e];
                    if (!seen[y] && indptr[y + 1] - indptr[y] <= hub) seen[order[found++] = y] = 1;
                }
                if (found - end > limit) return -1;
            }
        }
    }
    return levels;
}

/* Writes each column's `parent`, which is its first row below the diagonal or -1, and its number of rows
 * `below` the diagonal. Returns the sum of the squares of those numbers, or stops early with some value above
 * `limit`. `work` has 2n places. */
double kf_elimination_tree(const kf_network *net, const int32_t *order, double limit, int32_t *parent,
                           int32_t *below, int32_t *work, const volatile int32_t *stop) {
    int32_t n = net->n, *rank = work, *seen = work + n;
    double operations = 0;
    for (int32_t i = 0; i < n; i++) rank[order[i]] = i;
    for (int32_t i = 0; i < n && operations <= limit && !*stop; i++) {
        int64_t added = 0;
        parent[i] = -1;
        seen[i] = i;
        below[i] = 0;
        for (int64_t e = net->indptr[order[i]]; e < net->indptr[order[i] + 1]; e++) {
            for (int32_t j = rank[net->indices[e]]; j < i && seen[j] != i; j = parent[j]) {
                if (parent[j] < 0) parent[j] = i;
                seen[j] = i;
                added += 2 * (int64_t)below[j]++ + 1;
            }
        }
        operations += (double)added;
    }
    return operations;
}

/* Writes each column's `place` in a postorder, which has the same fill and makes every subtree contiguous.
 * `work` has n places. */
void kf_postorder(int32_t n, const int32_t *parent, int32_t *place, int32_t *work) {
    int32_t *size = place, *free_end = work, roots_end = n;
    for (int32_t j = 0; j < n; j++) size[j] = 1;
    for (int32_t j = 0; j < n; j++)
        if (parent[j] >= 0) size[parent[j]] += size[j];
    for (int32_t j = n - 1; j >= 0; j--) {
        int32_t *end = parent[j] < 0 ? &roots_end : free_end + parent[j], last = *end - 1;
        *end -= size[j];
        place[j] = free_end[j] = last;
    }
}

/* Cuts chains of the tree into panels, and returns their number. A few stored zeros buy wider panels. */
int32_t kf_panels(int32_t n, const int32_t *parent, const int32_t *below, int32_t *first) {
    int32_t panels = 0;
    first[0] = 0;
    for (int32_t j = 1; j < n; j++) {
        int32_t width = j - first[panels], zeros = width + below[j] - below[first[panels]];
        if (parent[j - 1] != j || width == KF_PANEL || zeros > 3 + below[j] / 8) first[++panels] = j;
    }
    first[++panels] = n;
    return panels;
}

/* Fills in the pattern's `rows`. `up` is the panel of each panel's parent. `work` has two places a panel. */
void kf_panel_rows(const kf_network *net, const kf_pattern *pattern, const int32_t *up, int32_t *rows,
                   int32_t *work) {
    int32_t *seen = work, *filled = work + pattern->panels;
    memset(filled, 0, sizeof *filled * (size_t)pattern->panels);
    for (int32_t i = 0; i < net->n; i++) {
        int32_t x = pattern->order[i], own = pattern->panel_of[i];
        seen[own] = rows[pattern->row_start[own] + filled[own]++] = i;
        for (int64_t e = net->indptr[x]; e < net->indptr[x + 1]; e++) {
            int32_t j = pattern->rank[net->indices[e]];
            if (j > i) continue;
            for (int32_t s = pattern->panel_of[j]; seen[s] != i; s = up[s])
                seen[s] = rows[pattern->row_start[s] + filled[s]++] = i;
        }
    }
}
