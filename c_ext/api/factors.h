/* The pattern of L in LDL^T, as panels (supernodes): runs of columns that share their rows.
 *
 * Column j is the node order[j], and `rank` is the inverse of `order`. Panel s has the columns from first[s]
 * up to first[s + 1]. Its sorted rows start at rows[row_start[s]], with its own columns first, and its values
 * lie row by row from value_start[s].
 */
typedef struct {
    int32_t n, panels;
    const int32_t *order, *rank, *panel_of, *first, *rows;
    const int64_t *row_start, *value_start;
} kf_pattern;

/* KF_PANEL is the most columns in a panel: a square of them is 32 kB, which fits the L1 cache. KF_SOLVED is
 * the number of right-hand sides that share a pass over the factor: one cache line of doubles. */
enum { KF_PANEL = 64, KF_SOLVED = 8 };

/* elimination.c */

int32_t kf_levels(const kf_network *net, int64_t hub, int32_t limit, uint8_t *seen, int32_t *order,
                  int32_t *widths);
double kf_elimination_tree(const kf_network *net, const int32_t *order, double limit, int32_t *parent,
                           int32_t *below, int32_t *work, const volatile int32_t *stop);
void kf_postorder(int32_t n, const int32_t *parent, int32_t *place, int32_t *work);
int32_t kf_panels(int32_t n, const int32_t *parent, const int32_t *below, int32_t *first);
void kf_panel_rows(const kf_network *net, const kf_pattern *pattern, const int32_t *up, int32_t *rows,
                   int32_t *work);

/* factors.c */

void kf_factor(const kf_network *net, const kf_pattern *pattern, int summed, double *own, double *values,
               double *pivots, double *sizes, int32_t *work, const volatile int32_t *stop, int simd);

/* substitution.c */

void kf_solve(const kf_pattern *pattern, const double *values, const double *reciprocals, kf_field scale,
              int64_t columns, const double *right, double *solutions, double *work,
              const volatile int32_t *stop, int simd);

/* inversion.c */

void kf_invert(const kf_pattern *pattern, const double *values, const double *reciprocals, int centred,
               double *inverse, double *front, const volatile int32_t *stop, int simd);
void kf_selected(const kf_network *net, const kf_pattern *pattern, const double *inverse, double *diagonal,
                 double *entries);

/* vectors.c */

/* A rectangular CSR matrix. It multiplies up to KF_TILE_COLUMNS vectors at once. */
#define KF_TILE_COLUMNS 8
typedef struct {
    int64_t rows;
    const int32_t *indptr, *indices;
    const double *weights; /* NULL when every weight is 1 */
} kf_tile;

void kf_tile_product(const kf_tile *tile, int64_t columns, const double *of_rows, const double *of_columns,
                     double *to_rows, double *to_columns);
void kf_product(const kf_network *net, const int32_t *order, int by_differences, double unit, double shift,
                int64_t columns, const double *vectors, double *images);
void kf_dots(int64_t n, int64_t columns, const double *left, const double *right, double *sums);
void kf_combine(int64_t n, int64_t columns, const double *kept, double *target, const double *taken,
                const double *source);
void kf_project_out(int64_t n, int64_t columns, const int32_t *owner, const double *entry, double *vectors,
                    double *sums);
