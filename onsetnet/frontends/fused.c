/* The band powers of mel.py in one pass that stays in the CPU's cache. fused.py calls it. */

#include "../core/vectors.h"

/* PLACES(f) lists f(0) to f(LANES - 1). */
#define FOUR(f, i) f(i), f(i + 1), f(i + 2), f(i + 3)
#if LANES == 16
#define PLACES(f) FOUR(f, 0), FOUR(f, 4), FOUR(f, 8), FOUR(f, 12)
#elif LANES == 8
#define PLACES(f) FOUR(f, 0), FOUR(f, 4)
#else
#define PLACES(f) FOUR(f, 0)
#endif

typedef struct { Vector re, im; } Complex;
typedef struct { float re, im; } Twiddle;
typedef struct { int64_t first, stop; } Range;

#ifdef __clang__
#define SHUFFLE(a, b, f) __builtin_shufflevector(a, b, PLACES(f))
#else
#define SHUFFLE(a, b, f) __builtin_shuffle(a, b, (Integers){PLACES(f)})
#endif
#define EVEN(i) (2 * (i))
#define ODD(i) (2 * (i) + 1)

enum { TAPS = 49, BLOCK_FRAMES = 128, HALVED = 16 * LANES };

/* These two mirror the structures in fused.py. filters is [2 * bins][bands], each row twice. */
typedef struct { const float *filters; int64_t bands, hop, offset; } Plane;
typedef struct {
    const float *window, *taps;
    const Plane *planes;
    int64_t plane_count, size, span, halvings;
    float floor;
} Mel;

static inline void transpose(Vector *rows) {
    UNROLLED for (int width = 1; width < LANES; width *= 2) {
        Vector next[LANES];
        UNROLLED for (int i = 0; i < LANES / 2; i++) {
            next[i] = SHUFFLE(rows[2 * i], rows[2 * i + 1], EVEN);
            next[i + LANES / 2] = SHUFFLE(rows[2 * i], rows[2 * i + 1], ODD);
        }
        UNROLLED for (int i = 0; i < LANES; i++) rows[i] = next[i];
    }
}

/* signal[i] = sum of taps[k] * signal[2i + k]. Of the even taps, only the middle one is not 0.
   It works in whole blocks, and so reads up to 4 * HALVED samples too far. */
static void halve(float *signal, int64_t count, const float *taps) {
    for (int64_t start = 0; start < count; start += HALVED) {
        float even[HALVED + 32], odd[HALVED + 32];
        for (int i = 0; i < HALVED + 32; i += LANES) {
            Vector a = load(signal + 2 * (start + i)), b = load(signal + 2 * (start + i) + LANES);
            store(even + i, SHUFFLE(a, b, EVEN)), store(odd + i, SHUFFLE(a, b, ODD));
        }
        for (int i = 0; i < HALVED; i += LANES) {
            Vector sum = taps[TAPS / 2] * load(even + i + TAPS / 4);
            UNROLLED for (int k = 0; k < TAPS / 4; k++)
                sum += taps[2 * k + 1] * (load(odd + i + k) + load(odd + i + TAPS / 2 - 1 - k));
            store(signal + start + i, sum);
        }
    }
}

static inline void butterfly(Complex *a, Complex *b, Twiddle w) {
    Complex x = *a, y = {b->re * w.re - b->im * w.im, b->re * w.im + b->im * w.re};
    *a = (Complex){x.re + y.re, x.im + y.im};
    *b = (Complex){x.re - y.re, x.im - y.im};
}

/* The transform of `size` values in bit-reversed order. twiddles[k * stride] = exp(-2πik / size).
   Two steps of radix 2 share each pass over the memory. */
static void fft(Complex *z, int64_t size, const Twiddle *twiddles, int64_t stride) {
    if (size == 2) butterfly(z, z + 1, twiddles[0]);
    int64_t quarter = size / 4;
    for (int part = 0; part < 4 && quarter > 1; part++)
        fft(z + part * quarter, quarter, twiddles, 4 * stride);
    for (int64_t k = 0; k < quarter; k++, z++) {
        Complex a = z[0], b = z[quarter], c = z[2 * quarter], d = z[3 * quarter];
        butterfly(&a, &b, twiddles[2 * k * stride]);
        butterfly(&c, &d, twiddles[2 * k * stride]);
        butterfly(&a, &c, twiddles[k * stride]);
        butterfly(&b, &d, twiddles[(k + quarter) * stride]);
        z[0] = a, z[quarter] = b, z[2 * quarter] = c, z[3 * quarter] = d;
    }
}

/* Leaves the power spectra of LANES frames, one in each lane, in z[0 .. size / 2].re.
   A real frame is transformed as half as many complex values, which are then untangled. */
static void power_spectra(const Mel *mel, const float *signal, int64_t hop, Complex *z,
                          const Twiddle *twiddles, const int32_t *reversed) {
    int64_t pairs = mel->size / 2;
    for (int64_t start = 0; start < mel->size; start += LANES) {
        Vector tile[LANES], window = load(mel->window + start);
        UNROLLED for (int i = 0; i < LANES; i++) tile[i] = window * load(signal + i * hop + start);
        transpose(tile);
        UNROLLED for (int i = 0; i < LANES; i += 2)
            z[reversed[(start + i) / 2]] = (Complex){tile[i], tile[i + 1]};
    }
    fft(z, pairs, twiddles, 2);
    z[pairs] = z[0];
    for (int64_t k = 0; k <= pairs / 2; k++) {
        Complex a = z[k], b = z[pairs - k];
        Complex low = {a.re + b.re, a.im - b.im}, high = {a.im + b.im, b.re - a.re};
        butterfly(&low, &high, twiddles[k]);
        z[k].re = 0.25f * (low.re * low.re + low.im * low.im);
        z[pairs - k].re = 0.25f * (high.re * high.re + high.im * high.im);
    }
}

/* Writes the plane's bands for the first `frames` lanes, to rows that lie `stride` apart. */
static void write_bands(const Mel *mel, const Plane *plane, const Range *ranges, const Complex *z,
                        int64_t frames, float *out, int64_t stride) {
    for (int64_t band = 0; band < plane->bands; band++) {
        Vector sum = {0};
        for (int64_t k = ranges[band].first; k < ranges[band].stop; k++)
            sum += plane->filters[2 * k * plane->bands + band] * z[k].re;
        sum += mel->floor;
        for (int lane = 0; lane < frames; lane++) out[lane * stride + band] = sum[lane];
    }
}

/* The bins that each band hears. */
static void find_ranges(const Plane *plane, int64_t bins, Range *ranges) {
    for (int64_t k = 0; k < bins; k++)
        for (int64_t band = 0; band < plane->bands; band++)
            if (plane->filters[2 * k * plane->bands + band] != 0) {
                if (ranges[band].stop == 0) ranges[band].first = k;
                ranges[band].stop = k + 1;
            }
}

/* Copies `count` samples from `start` on. Beyond its ends the waveform holds its value. */
static void extend(const float *waveform, int64_t length, int64_t start, int64_t count, float *out) {
    int64_t i = 0;
    for (; i < count && start + i < 0; i++) out[i] = waveform[0];
    int64_t inside = (length - start < count ? length - start : count) - i;
    if (inside > 0) memcpy(out + i, waveform + start + i, inside * sizeof *out), i += inside;
    for (; i < count; i++) out[i] = waveform[length - 1];
}

/* Maps [batch][samples], with lengths from 1 to samples, to [batch][frames][planes][bands].
   mel->size is a power of two, from 16 up. Returns 0, or 1 if memory ran out. */
int mel_powers(const Mel *mel, const float *waveforms, const int64_t *lengths, int64_t batch,
               int64_t samples, int64_t frames, float *out) {
    int64_t hop = mel->planes[0].hop, bands = mel->planes[0].bands, pairs = mel->size / 2;
    int64_t stride = mel->plane_count * bands;
    Complex *z = aligned_alloc(sizeof(Vector), (pairs + 1) * sizeof *z);
    Twiddle *twiddles = malloc(pairs * sizeof *twiddles);
    int32_t *reversed = calloc(pairs, sizeof *reversed);
    Range *ranges = calloc(stride, sizeof *ranges);
    float *signal = calloc(BLOCK_FRAMES * hop + mel->span + 4 * HALVED, sizeof *signal);
    int failed = !(z && twiddles && reversed && ranges && signal);
    if (failed) goto done;

    for (int64_t k = 0; k < pairs; k++) {
        twiddles[k] = (Twiddle){cos(M_PI * k / pairs), -sin(M_PI * k / pairs)};
        reversed[k] = reversed[k / 2] / 2 + k % 2 * (pairs / 2);
    }
    for (int64_t p = 0; p < mel->plane_count; p++)
        find_ranges(mel->planes + p, pairs + 1, ranges + p * bands);

    for (int64_t row = 0; row < batch; row++)
        for (int64_t first = 0; first < frames; first += BLOCK_FRAMES) {
            int64_t count = frames - first < BLOCK_FRAMES ? frames - first : BLOCK_FRAMES;
            int64_t held = (count - 1) * hop + mel->span;
            extend(waveforms + row * samples, lengths[row], first * hop - mel->span / 2, held, signal);
            for (int64_t p = 0; p < mel->plane_count; p++) {
                const Plane *plane = mel->planes + p;
                float *block = out + (row * frames + first) * stride + p * bands;
                for (int64_t i = 0; p > 0 && i < mel->halvings; i++)
                    halve(signal, held = (held - TAPS) / 2 + 1, mel->taps);
                for (int64_t i = 0; i < count; i += LANES) {
                    const float *frame = signal + plane->offset + i * plane->hop;
                    power_spectra(mel, frame, plane->hop, z, twiddles, reversed);
                    write_bands(mel, plane, ranges + p * bands, z,
                                count - i < LANES ? count - i : LANES, block + i * stride, stride);
                }
                /* The bands that this plane's rate cannot hold repeat those of the plane before. */
                for (int64_t i = 0; p > 0 && i < count; i++) {
                    float *above = block + i * stride + plane->bands;
                    memcpy(above, above - bands, (bands - plane->bands) * sizeof *above);
                }
            }
        }
done:
    free(z), free(twiddles), free(reversed), free(ranges), free(signal);
    return failed;
}
