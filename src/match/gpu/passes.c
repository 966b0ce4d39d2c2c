/* Puts a plan on a device: its tables, and for each the shape of its kernel's launches. */
#include "bitstream_table.h"
#include "cnfa_table.h"
#include "match/gpu/api.h"
#include "verifier_table.h"

const char *const kernel_names[KERNEL_COUNT] = {
    NULL,          "survey_kernel", "pfac_kernel",      "vnfa_kernel",     "dfa_kernel",
    "cnfa_kernel", "lines_kernel",  "bitstream_kernel", "verifier_kernel", "address_kernel"};

/* A block has more warps if they share so large a filter that few blocks fit on a processor. */
enum { USUAL_WARPS = 4, SHARING_WARPS = 8, LARGE_FILTER = 12 << 10 };

/* The filters of the first tiers, as many as fit. A block never loads more of them than it scans text. */
static uint32_t shared_filter_words(const struct pfac_table *table, size_t room)
{
    uint32_t words = 0;
    for (const struct pfac_tier *tier = table->tiers; tier < table->tiers + table->tier_count; tier++) {
        size_t end = tier->filter.words - table->filters + gram_filter_size(&tier->filter);
        words = end <= MIN(room, PFAC_BLOCK_BYTES) ? MAX(words, (uint32_t)end / 4) : words;
    }
    return words;
}

/* Shared memory is sized to the table, so that as many blocks as possible share a processor. */
static struct pass shape_pass(const struct gpu *gpu, enum kernel kernel, const void *bytes)
{
    struct pass pass = {.launch.kernel = kernel, .id_limit = HIT_PATTERN};
    struct launch *arguments = &pass.launch.arguments;
    unsigned bytes_per_warp = TILE, warps = MIN(USUAL_WARPS, gpu->most_warps);
    if (bytes && kernel == KERNEL_PFAC) {
        arguments->warp_words = QUEUE_WORDS;
        arguments->block_words = shared_filter_words(bytes, gpu->shared_bytes / (USUAL_WARPS / warps) -
                                                                4 * (size_t)QUEUE_WORDS * SHARING_WARPS);
        warps = 4 * arguments->block_words >= LARGE_FILTER ? MIN(SHARING_WARPS, gpu->most_warps) : warps;
        pass.id_limit = ((const struct pfac_table *)bytes)->literal_count;
    } else if (bytes && kernel == KERNEL_CNFA) {
        const struct cnfa_table *cnfa = bytes;
        arguments->warp_words = SLICE / 4 + 3 * cnfa->words + 2 * cnfa->counter_count;
        bytes_per_warp = SLICE;
    } else if (bytes && kernel == KERNEL_BITSTREAM) {
        warps = 1;
        arguments->warp_words =
            (NIBBLE_STREAMS + ((const struct bitstream_table *)bytes)->marker_count) * WARP * 2;
    } else if (kernel == KERNEL_VERIFIER) {
        arguments->warp_words = 2 * VERIFIER_DEPTH * WARP;
        bytes_per_warp = SLICE;
    } else if (kernel == KERNEL_ADDRESS) {
        arguments->warp_words = QUEUE_WORDS;
    } else if (!bytes) {
        arguments->pass = PASS_LINES;
    } else {
        arguments->block_words = 256;
        arguments->warp_words = STAGED_WORDS;
        bytes_per_warp = WARP * SLICE;
    }
    arguments->block_words = ROUND_UP(arguments->block_words, 4);
    arguments->warp_words = ROUND_UP(arguments->warp_words, 4);
    size_t fitting = (gpu->shared_bytes / 4 - arguments->block_words) / MAX(arguments->warp_words, 1);
    pass.launch.warps = (unsigned)MAX(MIN(fitting, warps), 1);
    pass.bytes_per_block = kernel == KERNEL_PFAC ? PFAC_BLOCK_BYTES : pass.launch.warps * bytes_per_warp;
    return pass;
}

static bool add_pass(struct gpu *gpu, struct gpu_stream *stream, struct pass pass, const struct bytes *table,
                     struct text more, struct error *error)
{
    size_t start = ROUND_UP(table->count + SEAL_BYTES, 16);
    pass.launch.table =
        gpu->api->allocate(gpu, start + more.length + SEAL_BYTES, "make room for a table", error);
    pass.launch.arguments.actions = more.length ? (uint32_t)start : 0;
    pass.launch.arguments.certainty = gpu->plan->is_raw ? CANDIDATE : pass.launch.arguments.certainty;
    pass.finds_candidates = gpu->plan->verifier.count > 0 && pass.launch.arguments.pass < PASS_ADDRESSES;
    ARRAY_PUSH(gpu->passes, pass);
    return pass.launch.table &&
           gpu_stream_put_table(stream, pass.launch.table, 0, (struct text){table->items, table->count},
                                error) &&
           (!more.length || gpu_stream_put_table(stream, pass.launch.table, start, more, error));
}

static bool add_literals(struct gpu *gpu, struct gpu_stream *stream, struct error *error)
{
    const struct plan *plan = gpu->plan;
    const struct bytes *table = &plan->literals->pfac->table.bytes;
    struct pass pass = shape_pass(gpu, KERNEL_PFAC, table->items);
    pass.launch.arguments.certainty = plan->marks_prove;
    return add_pass(
        gpu, stream, pass, table,
        (struct text){(const uint8_t *)plan->actions.items, plan->actions.count * sizeof(uint32_t)}, error);
}

static bool add_units(struct gpu *gpu, struct gpu_stream *stream, bool are_bitstreams, struct error *error)
{
    for (size_t i = 0; i < gpu->plan->units.count; i++) {
        const struct unit *unit = &gpu->plan->units.items[i];
        if ((unit->kernel == KERNEL_BITSTREAM) != are_bitstreams)
            continue;
        struct pass pass = shape_pass(gpu, unit->kernel, unit->table.bytes.items);
        pass.launch.arguments.pass = (uint32_t)i + 1;
        pass.launch.arguments.certainty = unit->certainty;
        for (size_t k = 0; are_bitstreams && k < unit->patterns.count; k++)
            pass.id_limit = MAX(pass.id_limit, HIT_PATTERN + unit->patterns.items[k] + 1);
        if (!add_pass(gpu, stream, pass, &unit->table.bytes, (struct text){0}, error))
            return false;
    }
    return true;
}

static bool add_addresses(struct gpu *gpu, struct gpu_stream *stream, struct error *error)
{
    const struct plan *plan = gpu->plan;
    struct pass pass = shape_pass(gpu, KERNEL_ADDRESS, plan->addresses.items);
    pass.launch.arguments.pass = PASS_ADDRESSES;
    pass.launch.arguments.certainty = plan->addresses_prove;
    return add_pass(gpu, stream, pass, &plan->addresses, (struct text){0}, error);
}

static bool add_verifier(struct gpu *gpu, struct gpu_stream *stream, struct error *error)
{
    const struct plan *plan = gpu->plan;
    struct pass pass = shape_pass(gpu, KERNEL_VERIFIER, plan->verifier.items);
    pass.id_limit = plan->pattern_count;
    pass.launch.arguments.pass = PASS_VERIFIER;
    pass.launch.arguments.has_units = plan->units.count > 0;
    pass.launch.arguments.reach =
        (uint32_t)(plan->max_length ? MIN(plan->max_length, VERIFIER_REACH) : VERIFIER_REACH);
    return add_pass(gpu, stream, pass, &plan->verifier, (struct text){0}, error);
}

/* In lines, bit streams come last: they need PFAC's flags, and skip the lines that are marked by then. */
bool gpu_load_plan(struct gpu *gpu, struct gpu_stream *stream, const struct plan *plan, struct error *error)
{
    gpu_drop_plan(gpu);
    gpu->plan = plan;
    if (!plan->is_raw)
        ARRAY_PUSH(gpu->passes, shape_pass(gpu, KERNEL_SURVEY, NULL));
    if ((plan->literals && !add_literals(gpu, stream, error)) || !add_units(gpu, stream, false, error) ||
        (plan->addresses.count > 0 && !add_addresses(gpu, stream, error)))
        return false;
    if (plan->is_raw)
        return plan->verifier.count == 0 || add_verifier(gpu, stream, error);
    ARRAY_PUSH(gpu->passes, shape_pass(gpu, KERNEL_LINES, NULL));
    return add_units(gpu, stream, true, error);
}

void gpu_drop_plan(struct gpu *gpu)
{
    while (gpu->passes.count > 0)
        gpu->api->release(gpu, gpu->passes.items[--gpu->passes.count].launch.table);
    gpu->plan = NULL;
}
