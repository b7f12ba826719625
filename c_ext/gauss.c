/* Gauss quadrature rules from a Jacobi matrix (Golub and Welsch, 1969), and the inverse problem.
 *
 * The nodes are the eigenvalues, and the weights are the squared first entries of the eigenvectors. The
 * implicit QL iteration here carries only the first and the last entries, so its memory is linear in the
 * number of nodes. LAPACK, as scipy offers it, would form every eigenvector in full.
 */
#include <float.h>

#include "common.h"

/* Sweeps for one eigenvalue, as in EISPACK, during which an off-diagonal entry must be negligible beside its
 * neighbours. Clusters near zero may never achieve that, so afterwards it is compared with the norm. */
#define PATIENT_SWEEPS 30
/* Sweeps for one eigenvalue after which the iteration has failed. Chosen by judgement. */
#define MAX_SWEEPS 1000

INLINE void rotate(double *row, int32_t i, double c, double s) {
    double upper = row[i], lower = row[i + 1];
    row[i] = c * upper - s * lower;
    row[i + 1] = s * upper + c * lower;
}

/* One implicit QL sweep, with Wilkinson's shift, over the unreduced rows top to bottom. */
static void sweep(int32_t top, int32_t bottom, double *d, double *e, double *first, double *last) {
    double half = (d[top + 1] - d[top]) / 2;
    double shift = d[top] - e[top] * (e[top] / (half + copysign(hypot(half, e[top]), half)));
    double pivot = d[bottom] - shift, c = 1, s = 1, carried = 0;
    for (int32_t i = bottom - 1; i >= top; i--) {
        double bulge = s * e[i], off = c * e[i], radius = sqrt(bulge * bulge + pivot * pivot);
        e[i + 1] = radius;
        s = radius > 0 ? bulge / radius : 0;
        c = radius > 0 ? pivot / radius : 1;
        double lower = d[i + 1] - carried, mixed = (d[i] - lower) * s + 2 * c * off;
        carried = s * mixed;
        d[i + 1] = lower + carried;
        pivot = c * mixed - off;
        rotate(first, i, c, s);
        rotate(last, i, c, s);
    }
    d[top] -= carried;
    e[top] = pivot;
    e[bottom] = 0;
}

/* Overwrites `diagonal` with the eigenvalues, unsorted, of a tridiagonal matrix of norm about 1 or less, and
 * writes the first and last entries of the eigenvectors. `off` has m places and is destroyed.
 * Returns 0 if the iteration does not converge. */
int kf_gauss_rule(int32_t m, double *diagonal, double *off, double *first, double *last) {
    for (int32_t i = 0; i < m; i++) {
        first[i] = i == 0;
        last[i] = i == m - 1;
    }
    for (int32_t top = 0; top < m; top++) {
        for (int sweeps = 0;; sweeps++) {
            int32_t bottom = top;
            double least = sweeps < PATIENT_SWEEPS ? 1e-100 : DBL_EPSILON * sweeps / PATIENT_SWEEPS;
            for (; bottom < m - 1; bottom++) {
                double beside = fabs(diagonal[bottom]) + fabs(diagonal[bottom + 1]);
                if (fabs(off[bottom]) <= DBL_EPSILON * beside + least) break;
            }
            if (bottom == top) break;
            if (sweeps == MAX_SWEEPS) return 0;
            sweep(top, bottom, diagonal, off, first, last);
        }
    }
    return 1;
}

/* Adds point masses to a measure that is held as m rows of its Jacobi matrix, by the
 * Rutishauser-Kahan-Pal-Walker algorithm (Gragg and Harrod, 1984). squares[0] is its total weight, and
 * squares[i] the squared entry that joins rows i - 1 and i. The zero measure is all zeros. */
void kf_add_masses(int32_t m, double *diagonal, double *squares, int64_t count, const double *nodes,
                   const double *weights) {
    for (int64_t k = 0; k < count; k++) {
        double bulge = weights[k], cosine = 1, sine = 0, carried = 0; /* all squared, but the last */
        for (int32_t i = 0; i < m; i++) {
            double old = squares[i], radius = old + bulge, sine_before = sine;
            squares[i] = cosine * radius;
            cosine = radius > 0 ? old / radius : 1;
            sine = radius > 0 ? bulge / radius : 0;
            double moved = sine * (diagonal[i] - nodes[k]) - cosine * carried;
            diagonal[i] -= moved - carried;
            carried = moved;
            bulge = sine > 0 ? moved * moved / sine : sine_before * old;
        }
    }
}
