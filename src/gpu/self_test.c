/* Before a device is trusted, its kernels must find exactly the lines that matches were planted in, under
 * each engine. The matches lie across the edges of loads and slices, among near misses. */
#include "gpu/api.h"

/* The last line is one match that no window holds, so it may be left to the host. */
enum {
    SHORT_BYTES = 5 * SLICE + 77,
    LINE = 97,
    TEXT_BYTES = SHORT_BYTES + 5000,
    LAST_LINE = SHORT_BYTES / LINE + 1
};

static const struct planted {
    size_t position;
    const char *text;
    enum { MISSES, MATCHES, NEEDS_PCRE } outcome;
} planted[] = {
    {0, "needle", MATCHES},
    {110, "needl", MISSES},
    {210, "k123456789z", MATCHES},
    {310, "k1234567z", MISSES},
    {SLICE - 3, "needle", MATCHES},
    {700, "wqq\xe9", NEEDS_PCRE},
    {2 * SLICE - 9, "k123456789012345z", MATCHES},
    {3 * SLICE - 1, "nEedle", MISSES},
    {4 * SLICE, "needle", MATCHES},
    {SHORT_BYTES - 7, "needle", MATCHES},
};

static uint32_t line_bit(size_t position)
{
    return 1U << (position < SHORT_BYTES ? position / LINE : LAST_LINE);
}

/* Under an automaton, one pattern that needs PCRE2 makes all matches hits, so only the hierarchical engine
 * gets it. */
static bool findings_are_right(const struct findings *found, bool has_pcre)
{
    uint32_t marked = 0, hit = 0, wanted[3] = {0};
    for (size_t i = 0; i < COUNT_OF(planted); i++)
        wanted[planted[i].outcome] |= line_bit(planted[i].position);
    for (size_t i = 0; found->mark_list && i < found->mark_count; i++)
        marked |= line_bit(found->mark_list[i]);
    for (size_t i = 0; i < found->hit_count; i++)
        hit |= line_bit(found->hits[i].position);
    uint32_t last = 1U << LAST_LINE;
    return (marked & ~last) == wanted[MATCHES] && found->mark_count == (size_t)__builtin_popcount(marked) &&
           ((marked | hit) & last) && (hit & ~last) == (has_pcre ? wanted[NEEDS_PCRE] : 0) &&
           found->survey.count == LAST_LINE + 1 && found->survey.has_high_byte && !found->survey.has_nul;
}

static bool try_engine(struct gpu *gpu, struct gpu_stream *stream, struct text text,
                       enum engine_choice engine, struct error *error)
{
    struct syntax syntax = {.dialect = DIALECT_EXTENDED, .terminator = '\n', .plain_folding = true};
    for (int byte = 0; byte < 256; byte++)
        syntax.byte_context[byte] = byte == '\n' ? CONTEXT_EDGE : CONTEXT_OTHER;
    struct pattern_list list = {0};
    struct compiled compiled = {&syntax, &list, simd_choose(NULL, error), engine, .traits = NULL};
    struct plan plan = {0};
    struct device *device = gpu_stream_device(stream);
    const struct findings *found = NULL;
    bool has_pcre = engine == USE_HIERARCHICAL;
    if (pattern_list_add_argument(
            &list, has_pcre ? "needle\nk[0-9]{9,}(z|yx)+\nw(q)\\1" : "ne+dle\nk[0-9]{9,}z", error) &&
        compile_patterns(&compiled, error) && plan_for_gpu(&compiled, &plan, error) &&
        gpu_load_plan(gpu, stream, &plan, error))
        found = device->finish(device, text, '\n', error);
    bool passed =
        found && (findings_are_right(found, has_pcre) ||
                  FAIL(error, "%s failed the self-test of the %s kernel", gpu->name, engine_names[engine]));
    gpu_drop_plan(gpu);
    plan_free(&plan);
    compiled_free(&compiled);
    pattern_list_free(&list);
    return passed;
}

static bool is_needed(const struct plan *plan, enum kernel kernel)
{
    bool is_used = !plan || kernel == KERNEL_PFAC;
    for (size_t i = 0; !is_used && i < plan->units.count; i++)
        is_used = plan->units.items[i].kernel == kernel;
    return is_used;
}

/* The first test is never left out, for it also covers the kernels that every search launches. */
bool gpu_self_test(struct gpu *gpu, struct gpu_stream *stream, const struct plan *plan, struct error *error)
{
    static const struct {
        enum engine_choice engine;
        enum kernel kernel;
    } tests[] = {{USE_HIERARCHICAL, KERNEL_PFAC},
                 {USE_BITSTREAM, KERNEL_BITSTREAM},
                 {USE_VNFA, KERNEL_VNFA},
                 {USE_DFA, KERNEL_DFA},
                 {USE_CNFA, KERNEL_CNFA}};
    uint8_t bytes[1 + TEXT_BYTES + 1];
    for (size_t at = 0; at < sizeof bytes; at++)
        bytes[at] = at > SHORT_BYTES ? '7' : at % LINE == 0 || at == SHORT_BYTES ? '\n' : '.';
    bytes[1 + SHORT_BYTES] = 'k';
    bytes[TEXT_BYTES - 1] = 'z';
    bytes[TEXT_BYTES] = '\n';
    for (size_t i = 0; i < COUNT_OF(planted); i++)
        memcpy(bytes + 1 + planted[i].position, planted[i].text, strlen(planted[i].text));
    for (size_t i = 0; i < COUNT_OF(tests); i++)
        if (is_needed(plan, tests[i].kernel) &&
            !try_engine(gpu, stream, (struct text){bytes + 1, TEXT_BYTES}, tests[i].engine, error))
            return false;
    return true;
}
