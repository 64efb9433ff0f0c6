/* The widest vectors that the compiler's flags allow. */

#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#if defined(__AVX512F__)
#define LANES 16
#elif defined(__AVX__)
#define LANES 8
#else
#define LANES 4
#endif
#define UNROLLED _Pragma("GCC unroll 16")

typedef float Vector __attribute__((vector_size(4 * LANES)));
typedef int32_t Integers __attribute__((vector_size(4 * LANES)));

static inline Vector load(const float *source) {
    Vector result;
    memcpy(&result, source, sizeof result);
    return result;
}

static inline void store(float *target, Vector values) { memcpy(target, &values, sizeof values); }
