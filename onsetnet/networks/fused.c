/* The layers of gated.py, for one row at a time. fused.py calls it.
   Values lie as [channel][time], so a vector holds frames in a row and a tap is an offset. */

#include "../core/vectors.h"

/* A layer keeps OUTPUTS sums of a TILE of frames in registers. */
enum { VECTORS = 3, TILE = VECTORS * LANES, OUTPUTS = LANES == 16 ? 8 : 4, BLOCK = 192 };
/* As in gated.py. */
enum { STRIDE = 4, PATCH_BANDS = STRIDE + 2, JOINED = 2, GAP = 2, COMING = 8 };

/* These two mirror the structures in fused.py. weights is [outputs][inputs][taps]. */
typedef struct { const float *weights, *bias; int64_t outputs, inputs, taps, dilation; } Layer;
typedef struct {
    Layer patches, join, project, traits, gains, head;
    const Layer *residuals;
    int64_t early, late, planes, bands, past, radius;
} Net;

/* Channels that lie `stride` apart, with zeros before frame 0. */
typedef struct { float *memory, *at; int64_t stride; } Rows;

static inline int64_t rounded_up(int64_t count, int64_t unit) { return (count + unit - 1) / unit * unit; }

static Rows zeros(int64_t channels, int64_t frames, int64_t margin) {
    margin = rounded_up(margin, 16);
    /* An odd number of cache lines, or all channels would compete for the same few. */
    int64_t stride = rounded_up(rounded_up(frames, TILE) + 2 * margin, 32) + 16;
    size_t bytes = channels * stride * sizeof(float);
    float *memory = aligned_alloc(64, bytes);
    return memory ? (Rows){memset(memory, 0, bytes), memory + margin, stride} : (Rows){0};
}

/* If a is NaN, so is the result. */
static inline Vector larger(Vector a, Vector b) {
    Integers less = a < b;
    return (Vector)((less & (Integers)b) | (~less & (Integers)a));
}

static inline Vector exponential(Vector x) {
    x = -larger(-larger(x, (Vector){0} - 80), (Vector){0} - 80);
    Vector rounded = x * 1.44269504f + 0x1.8p23f; /* Its last bits are now the power of two. */
    Vector power = rounded - 0x1.8p23f, rest = x - power * 0.693359375f + power * 2.12194440e-4f;
    Vector series = (Vector){0} + 1;
    UNROLLED for (int term = 7; term > 0; term--) series = 1 + series * rest * (1.0f / term);
    return series * (Vector)(((Integers)rounded + 127) << 23);
}

/* Where each of a layer's weights finds its value, if channels lie `stride` apart. */
static void find_offsets(const Layer *layer, int64_t stride, int64_t *offsets) {
    for (int64_t input = 0; input < layer->inputs; input++)
        for (int64_t tap = 0; tap < layer->taps; tap++)
            *offsets++ = input * stride + (tap - layer->taps / 2) * layer->dilation;
}

/* One tile of a layer. Results below `least` are raised to it. */
static void apply(const Layer *layer, const float *bias, const float *in, const int64_t *offsets,
                  float least, float *out, int64_t stride) {
    int64_t count = layer->inputs * layer->taps;
    for (int64_t first = 0; first < layer->outputs; first += OUTPUTS) {
        const float *weights = layer->weights + first * count;
        Vector sums[OUTPUTS][VECTORS];
        UNROLLED for (int o = 0; o < OUTPUTS; o++)
            UNROLLED for (int v = 0; v < VECTORS; v++) sums[o][v] = (Vector){0} + bias[first + o];
        for (int64_t k = 0; k < count; k++) {
            Vector values[VECTORS];
            UNROLLED for (int v = 0; v < VECTORS; v++) values[v] = load(in + offsets[k] + v * LANES);
            UNROLLED for (int o = 0; o < OUTPUTS; o++)
                UNROLLED for (int v = 0; v < VECTORS; v++) sums[o][v] += weights[o * count + k] * values[v];
        }
        UNROLLED for (int o = 0; o < OUTPUTS; o++)
            UNROLLED for (int v = 0; v < VECTORS; v++)
                store(out + (first + o) * stride + v * LANES, larger(sums[o][v], (Vector){0} + least));
    }
}

/* Zeroes what the last tile wrote past the row's end. */
static void trim(Rows x, int64_t channels, int64_t frames) {
    for (int64_t c = 0; c < channels; c++)
        memset(x.at + c * x.stride + frames, 0, (rounded_up(frames, TILE) - frames) * sizeof(float));
}

/* values[t] becomes the largest of values[t .. t + width - 1], for t below count. */
static void moving_max(float *values, int64_t count, int64_t width) {
    for (int64_t covered = 1; covered < width; covered *= 2) {
        int64_t step = covered < width - covered ? covered : width - covered;
        for (int64_t t = 0; t < count + width - covered - step; t += LANES)
            store(values + t, larger(load(values + t), load(values + t + step)));
    }
}

/* Frames `start` - `reach` to `start` + BLOCK + `reach` of every plane, and of the contrast.
   Each plane has a silent band on either side. `steps` are the strides of the input. */
static void read_block(const Net *net, const float *input, const int64_t *steps, int64_t frames,
                       int64_t start, Rows block, float *scratch) {
    int64_t reach = net->patches.taps / 2, held = net->bands + 2;
    int64_t first = -reach - net->past - GAP, stop = BLOCK + reach + COMING;
    int64_t from = first > -start ? first : -start, to = stop < frames - start ? stop : frames - start;
    for (int64_t plane = 0; plane < net->planes; plane++)
        for (int64_t band = 0; band < net->bands; band++) {
            float *row = block.at + (plane * held + band + 1) * block.stride;
            const float *source = input + plane * steps[1] + start * steps[2] + band * steps[3];
            for (int64_t t = first; t < from; t++) row[t] = 0;
            for (int64_t t = from, step = steps[2]; t < to; t++) row[t] = source[t * step];
            for (int64_t t = to; t < stop; t++) row[t] = 0;
            if (plane < net->planes - 1 || !net->past) continue;

            float *contrast = row + held * block.stride;
            memcpy(scratch, row + first, (stop - first) * sizeof *scratch);
            moving_max(scratch, BLOCK + 2 * reach, net->past);
            for (int64_t t = -reach; t < BLOCK + reach; t += LANES) {
                Vector sum = {0};
                UNROLLED for (int i = 1; i <= COMING; i++) sum += load(row + t + i);
                store(contrast + t, 0.5f - load(scratch + t + reach) + sum * (1.0f / COMING));
            }
            for (int64_t t = -reach; t < from; t++) contrast[t] = 0;
            for (int64_t t = to; t < BLOCK + reach; t++) contrast[t] = 0;
        }
}

/* From the levelled spectrum to a vector for each frame. Returns 1 if memory ran out. */
static int vectors(const Net *net, const float *input, const int64_t *steps, int64_t frames, Rows x) {
    const Layer *patches = &net->patches, *join = &net->join, *project = &net->project;
    int64_t planes = patches->inputs / PATCH_BANDS, held = net->bands + 2;
    int64_t margin = patches->taps + net->past + GAP + COMING + LANES;
    Rows block = zeros(planes * held, BLOCK, margin), scratch = zeros(1, BLOCK, margin);
    int64_t count = patches->inputs * patches->taps, widest = join->inputs + project->inputs;
    int64_t *offsets = malloc((count + widest) * sizeof *offsets), *plain = offsets + count;
    float *patched = aligned_alloc(64, rounded_up(widest * TILE * sizeof(float), 64));
    int failed = !(block.memory && scratch.memory && offsets && patched);
    if (failed) goto done;

    float *regions = patched + join->inputs * TILE;
    find_offsets(patches, block.stride, offsets);
    for (int64_t k = 0; k < count; k++)
        offsets[k] += k / (PATCH_BANDS * patches->taps) * (held - PATCH_BANDS) * block.stride;
    for (int64_t k = 0; k < widest; k++) plain[k] = k * TILE;
    for (int64_t t = 0; t < frames; t += TILE) {
        if (t % BLOCK == 0) read_block(net, input, steps, frames, t, block, scratch.memory);
        const float *bands = block.at + t % BLOCK;
        for (int64_t done = 0; done < project->inputs; done += join->outputs) {
            for (int i = 0; i < JOINED; i++, bands += STRIDE * block.stride)
                apply(patches, patches->bias, bands, offsets, 0, patched + i * patches->outputs * TILE, TILE);
            apply(join, join->bias + done, patched, plain, 0, regions + done * TILE, TILE);
        }
        apply(project, project->bias, regions, plain, 0, x.at + t, x.stride);
    }
    trim(x, project->outputs, frames);
done:
    free(block.memory), free(scratch.memory), free(offsets), free(patched);
    return failed;
}

static void residual(const Layer *layer, int64_t frames, Rows x, Rows out, int64_t *offsets) {
    find_offsets(layer, x.stride, offsets);
    for (int64_t t = 0; t < frames; t += TILE) {
        apply(layer, layer->bias, x.at + t, offsets, 0, out.at + t, x.stride);
        for (int64_t at = t; at < layer->outputs * x.stride; at += x.stride)
            UNROLLED for (int64_t i = at; i < at + TILE; i += LANES)
                store(out.at + i, load(out.at + i) + load(x.at + i));
    }
    trim(out, layer->outputs, frames);
}

/* Scales x by the mean and the peak of its traits nearby. Returns 1 if memory ran out. */
static int gate(const Net *net, int64_t frames, Rows x, int64_t *offsets) {
    int64_t traits = net->traits.outputs, radius = net->radius < frames ? net->radius : frames;
    Rows summary = zeros(2 * traits, frames, radius + LANES), gains = zeros(net->gains.outputs, TILE, 0);
    int failed = !(summary.memory && gains.memory);
    if (failed) goto done;

    /* The traits lie `radius` late, so that a window starts at the frame that it is for. */
    float *peaks = summary.at + traits * summary.stride - radius;
    find_offsets(&net->traits, x.stride, offsets);
    for (int64_t t = 0; t < frames; t += TILE)
        apply(&net->traits, net->traits.bias, x.at + t, offsets, -INFINITY, peaks + radius + t, summary.stride);
    for (int64_t c = 0; c < traits; c++) {
        float *peak = peaks + c * summary.stride, *mean = peak - traits * summary.stride;
        const float *trait = peak + radius;
        double sum = 0;
        for (int64_t t = -radius, count = 0; t < frames; t++) {
            if (t + radius < frames) sum += trait[t + radius], count++;
            if (t > radius) sum -= trait[t - radius - 1], count--;
            if (t >= 0) mean[t] = (float)sum / count;
        }
        for (int64_t t = 0; t < radius; t++) peak[t] = trait[0], peak[radius + frames + t] = trait[frames - 1];
        moving_max(peak, frames, 2 * radius + 1);
    }
    find_offsets(&net->gains, summary.stride, offsets);
    for (int64_t t = 0; t < frames; t += TILE) {
        apply(&net->gains, net->gains.bias, summary.at - radius + t, offsets, -INFINITY, gains.at, gains.stride);
        for (int64_t c = 0; c < net->gains.outputs; c++)
            UNROLLED for (int i = 0; i < TILE; i += LANES) {
                float *values = x.at + c * x.stride + t + i;
                store(values, 2 * load(values) / (1 + exponential(-load(gains.at + c * gains.stride + i))));
            }
    }
    trim(x, net->gains.outputs, frames);
done:
    free(summary.memory), free(gains.memory);
    return failed;
}

static int row_logits(const Net *net, const float *input, const int64_t *steps, int64_t frames, float *out) {
    int64_t channels = net->project.outputs, margin = 0, layers = net->early + net->late;
    for (int64_t i = 0; i < layers; i++)
        if (net->residuals[i].dilation > margin) margin = net->residuals[i].dilation;
    Rows x = zeros(channels, frames, margin), spare = zeros(channels, frames, margin);
    int64_t *offsets = malloc(3 * channels * sizeof *offsets);
    int failed = !(x.memory && spare.memory && offsets) || vectors(net, input, steps, frames, x);
    for (int64_t i = 0; i <= layers && !failed; i++) {
        if (i == net->early) failed = gate(net, frames, x, offsets);
        if (i == layers) break;
        Rows last = x;
        residual(net->residuals + i, frames, last, x = spare, offsets);
        spare = last;
    }
    for (int64_t t = 0; t < frames && !failed; t += LANES) {
        Vector sum = (Vector){0} + net->head.bias[0];
        for (int64_t c = 0; c < channels; c++) sum += net->head.weights[c] * load(x.at + c * x.stride + t);
        memcpy(out + t, &sum, (frames - t < LANES ? frames - t : LANES) * sizeof *out);
    }
    free(x.memory), free(spare.memory), free(offsets);
    return failed;
}

/* Maps [batch][planes][time][bands], whose strides are `steps`, to [batch][time]. Only the first
   frames[row] of each row are read and written. Every layer but the head has a multiple of 8
   outputs. Returns 0, or 1 if memory ran out. */
int gated_logits(const Net *net, const float *input, const int64_t *steps, const int64_t *frames,
                 int64_t batch, int64_t time, float *out) {
    for (int64_t row = 0; row < batch; row++)
        if (frames[row] && row_logits(net, input + row * steps[0], steps, frames[row], out + row * time))
            return 1;
    return 0;
}
