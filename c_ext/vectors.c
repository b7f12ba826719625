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

INLINE void product(const int64_t columns, const int distant, const kf_network net, double unit,
                    double shift, const double *restrict vectors, double *restrict images) {
    int64_t entries = net.indptr[net.n];
    for (int64_t x = 0; x < net.n; x++) {
        double *restrict image = images + x * columns;
        double diagonal = unit * at(net.diagonal, x) + unit * shift, gain = unit * at(net.gain, x);
        int64_t end = net.indptr[x + 1], ahead = end + AHEAD <= entries ? AHEAD : 0;
        for (int64_t c = 0; c < columns; c++) image[c] = diagonal * vectors[x * columns + c];
        for (int64_t e = net.indptr[x]; e < end; e++) {
            const double *other = vectors + net.indices[e] * columns, rate = gain * weight(&net, e);
            const double *later = vectors + net.indices[e + ahead] * columns;
            if (distant) PREFETCH(later);
            if (distant && columns > 1) PREFETCH(later + columns - 1);
            for (int64_t c = 0; c < columns; c++) image[c] -= rate * other[c];
        }
    }
}

/* images = unit * (matrix + shift) * vectors. */
void kf_product(const kf_network *net, double unit, double shift, int64_t columns, const double *vectors,
                double *images) {
    if (columns == 1 && net->n <= CACHED_SINGLE) product(1, 0, *net, unit, shift, vectors, images);
    else BY_WIDTH(product, columns, 1, *net, unit, shift, vectors, images);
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
