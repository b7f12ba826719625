/* Reads a table of plain whole numbers, which is what most large edge lists are.
 *
 * It takes only text that every parser reads alike, and declines all else, so it never has to explain a fault.
 */
#include "common.h"

/* The most digits in a number: any 18 fit an int64. */
#define DIGITS 18

/* Reads `rows` lines, each of `width` numbers with one `separator` between them, into `columns`, a column
 * after the other. A number has no sign and no leading zero. Returns whether the lines were all so. The text
 * must hold at least `rows` line feeds. */
int kf_read_integers(const uint8_t *text, uint8_t separator, int64_t rows, int64_t width, int64_t *columns) {
    for (int64_t row = 0; row < rows; row++) {
        for (int64_t column = 0; column < width; column++) {
            const uint8_t *start = text;
            uint64_t number = 0;
            for (unsigned digit; (digit = *text - (unsigned)'0') < 10; text++) number = 10 * number + digit;
            ptrdiff_t length = text - start;
            if (length < 1 || length > DIGITS || (*start == '0' && length > 1)) return 0;
            if (*text++ != (column + 1 < width ? separator : '\n')) return 0;
            columns[column * rows + row] = (int64_t)number;
        }
    }
    return 1;
}
