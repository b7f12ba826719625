/* Everything Python calls. cffi parses the files listed here, so they hold declarations only.
 *
 * No routine allocates, keeps global state or checks its input, except kf_scan, which is the check.
 * Nodes are int32 (at most 10^9, so that a double cover fits) and entries are int64.
 * Arguments named `simd` select a compiled variant, up to kf_simd_level(); all give the same bits.
 */

#include "api/network.h"
#include "api/factors.h"
#include "api/forests.h"
#include "api/lanczos.h"
