/* The passes of iterative solvers over a block of vectors, which has `columns` numbers for each node.
 *
 * A column's sums are formed in the order of the nodes, so its bits do not depend on the other columns.
 */
#include "common.h"

/* Entries between a prefetch and its use. Chosen by judgement. */
#define AHEAD 16
/* Terms that are summed plainly. By judgement: they lose little, and successive runs overlap in the processor. */
#define RUN 32

/* Gives the compiler the commonest widths as constants. */
#define BY_WIDTH(function, columns, ...)                                 \
    do {                                                                 \
        if (columns == 1) function(1, __VA_ARGS__);                      \
        else if (columns == 2) function(2, __VA_ARGS__);                 \
        else if (columns == 4) function(4, __VA_ARGS__);                 \
        else if (columns == KF_SOLVED) function(KF_SOLVED, __VA_ARGS__); \
        else function(columns, __VA_ARGS__);                             \
    } while (0)

typedef struct {
    kf_network net;
    const int32_t *order;
    double unit, shift;
} scaled_matrix;

INLINE void product(const int64_t columns, const int distant, const int by_differences, const int weighted,
                    const scaled_matrix m, const double *restrict vectors, double *restrict images) {
    const kf_network net = m.net;
    int64_t entries = net.indptr[net.n];
    for (int64_t i = 0; i < net.n; i++) {
        int64_t x = m.order ? m.order[i] : i, end = net.indptr[i + 1], ahead = end + AHEAD <= entries ? AHEAD : 0;
        const double *own = vectors + x * columns;
        double few[KF_SOLVED], *restrict sum = columns <= KF_SOLVED ? few : images + x * columns;
        double diagonal = m.unit * at(net.diagonal, x) + m.unit * m.shift, gain = m.unit * at(net.gain, x);
        if (m.order && columns > 1) {
            int64_t y = coming(i, net.n);
            PREFETCH(vectors + y * columns), PREFETCH(images + y * columns), prefetch_field(net.diagonal, y);
        }
        stream(net.indices + end, 1), stream(net.indptr + i, 1);
        for (int64_t c = 0; c < columns; c++) sum[c] = diagonal * own[c];
        for (int64_t e = net.indptr[i]; e < end; e++) {
            const double *other = vectors + net.indices[e] * columns, rate = weighted ? gain * net.weights[e] : gain;
            const double *later = vectors + net.indices[e + ahead] * columns;
            if (weighted) stream(net.weights + e, 1);
            if (distant) PREFETCH(later);
            if (distant && columns > 1) PREFETCH(later + columns - 1);
            for (int64_t c = 0; c < columns; c++) sum[c] -= rate * (by_differences ? other[c] - own[c] : other[c]);
        }
        for (int64_t c = 0; c < columns && columns <= KF_SOLVED; c++) images[x * columns + c] = sum[c];
    }
}

INLINE void any_product(const int64_t columns, const int distant, int by_differences, scaled_matrix m,
                        const double *vectors, double *images) {
    if (by_differences && m.net.weights) product(columns, distant, 1, 1, m, vectors, images);
    else if (by_differences) product(columns, distant, 1, 0, m, vectors, images);
    else if (m.net.weights) product(columns, distant, 0, 1, m, vectors, images);
    else product(columns, distant, 0, 0, m, vectors, images);
}

/* images = unit * (matrix + shift) * vectors. If there is an `order`, it is from kf_sort_by_length.
 *
 * With `by_differences`, `diagonal` holds the sums of the rows instead, and each rate multiplies the difference
 * across its edge. A vector that is large but nearly constant then loses nothing to cancellation. */
void kf_product(const kf_network *net, const int32_t *order, int by_differences, double unit, double shift,
                int64_t columns, const double *vectors, double *images) {
    scaled_matrix m = {*net, order, unit, shift};
    if (columns == 1 && !order && net->n <= CACHED_SINGLE) any_product(1, 0, by_differences, m, vectors, images);
    else BY_WIDTH(any_product, columns, 1, by_differences, m, vectors, images);
}

INLINE void tile_product(const int64_t columns, const kf_tile tile, const double *of_rows,
                         const double *of_columns, double *to_rows, double *to_columns) {
    int64_t entries = tile.indptr[tile.rows];
    for (int64_t x = 0; x < tile.rows; x++) {
        int64_t end = tile.indptr[x + 1], ahead = end + AHEAD <= entries ? AHEAD : 0;
        double own[KF_TILE_COLUMNS], sum[KF_TILE_COLUMNS];
        for (int64_t c = 0; c < columns; c++) own[c] = of_rows[x * columns + c], sum[c] = 0;
        for (int64_t e = tile.indptr[x]; e < end; e++) {
            int64_t y = tile.indices[e] * columns, later = tile.indices[e + ahead] * columns;
            double value = tile.weights ? tile.weights[e] : 1;
            PREFETCH(of_columns + later);
            PREFETCH(to_columns + later);
            for (int64_t c = 0; c < columns; c++) sum[c] += value * of_columns[y + c];
            for (int64_t c = 0; c < columns; c++) to_columns[y + c] += value * own[c];
        }
        for (int64_t c = 0; c < columns; c++) to_rows[x * columns + c] += sum[c];
    }
}

/* to_rows += tile * of_columns, and to_columns += transpose(tile) * of_rows, in one pass over the tile. The
 * two targets may be the same array. */
void kf_tile_product(const kf_tile *tile, int64_t columns, const double *of_rows, const double *of_columns,
                     double *to_rows, double *to_columns) {
    BY_WIDTH(tile_product, columns, *tile, of_rows, of_columns, to_rows, to_columns);
}

INLINE void dots(const int64_t columns, int64_t n, const double *left, const double *right,
                 double *restrict sums) {
    double *restrict lost = sums + columns, *restrict run = lost + columns;
    for (int64_t start = 0; start < n; start += RUN) {
        for (int64_t c = 0; c < columns; c++) run[c] = 0;
        for (int64_t x = start; x < start + RUN && x < n; x++)
            for (int64_t c = 0; c < columns; c++) run[c] += left[x * columns + c] * right[x * columns + c];
        for (int64_t c = 0; c < columns; c++) {
            double term = run[c] + lost[c], total = sums[c] + term;
            lost[c] = isfinite(total) ? term - (total - sums[c]) : 0;
            sums[c] = total;
        }
    }
}

/* Sums the product of each pair of columns, in runs that are added with compensation (Kahan, 1965). `sums`
 * has three rows of zeros, and the first gets the result. */
void kf_dots(int64_t n, int64_t columns, const double *left, const double *right, double *sums) {
    BY_WIDTH(dots, columns, n, left, right, sums);
}

INLINE void combine(const int64_t columns, int64_t n, const double *restrict kept, double *restrict target,
                    const double *restrict taken, const double *restrict source) {
    for (int64_t x = 0; x < n; x++)
        for (int64_t c = 0; c < columns; c++)
            target[x * columns + c] = kept[c] * target[x * columns + c] + taken[c] * source[x * columns + c];
}

/* target = kept * target + taken * source, with two factors for each column. */
void kf_combine(int64_t n, int64_t columns, const double *kept, double *target, const double *taken,
                const double *source) {
    BY_WIDTH(combine, columns, n, kept, target, taken, source);
}

INLINE void project(const int64_t columns, int64_t n, const int32_t *owner, const double *restrict entry,
                    double *restrict vectors, double *restrict sums) {
    for (int64_t x = 0; x < n;) {
        double *restrict sum = sums + owner[x] * columns;
        for (int32_t run = owner[x]; x < n && owner[x] == run; x++)
            for (int64_t c = 0; c < columns; c++) sum[c] += entry[x] * vectors[x * columns + c];
    }
    for (int64_t x = 0; x < n; x++)
        for (int64_t c = 0; c < columns; c++) vectors[x * columns + c] -= entry[x] * sums[owner[x] * columns + c];
}

/* Removes the components along unit vectors with disjoint supports: the vector numbered owner[x] has the
 * value entry[x] at x. `sums` must be zero, with a row for each unit vector. */
void kf_project_out(int64_t n, int64_t columns, const int32_t *owner, const double *entry, double *vectors,
                    double *sums) {
    BY_WIDTH(project, columns, n, owner, entry, vectors, sums);
}
