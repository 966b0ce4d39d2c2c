/* Before a device is trusted, each kernel must find exactly the matches planted in a small text. They lie
 * across the edges of loads and slices, among near misses. */
#include "gpu/driver.h"

enum { TEXT_BYTES = 5 * SLICE + 77, LINE = 97, MOST_HITS = 16 };

static const struct planted {
    uint32_t position;
    const char *text;
    uint32_t literal; /* that it holds, or NO_ID */
    bool matches;     /* the regexes */
} planted[] = {
    {0, "needle", 0, true},
    {110, "needl", NO_ID, false},
    {210, "k123456789z", 1, true},
    {310, "k1234567z", NO_ID, false},
    {SLICE - 3, "needle", 0, true},
    {2 * SLICE - 9, "k123456789012345z", 1, true},
    {3 * SLICE - 1, "nEedle", NO_ID, false},
    {4 * SLICE, "needle", 0, true},
    {TEXT_BYTES - 7, "needle", 0, true},
};

static const char *const literals[] = {"needle", "k123456789"};
static const char regexes[] = "ne+dle\nk[0-9]{9,}z";

struct collector {
    struct sink sink;
    struct hit hits[MOST_HITS];
    size_t count;
};

static size_t collect(struct sink *sink, size_t position, uint32_t id)
{
    struct collector *collector = (struct collector *)sink;
    const struct hit *last = collector->count > 0 ? &collector->hits[collector->count - 1] : NULL;
    if (collector->count < MOST_HITS &&
        !(last && last->position == position && last->id == id)) /* two slices may see one match */
        collector->hits[collector->count++] = (struct hit){(uint32_t)position, id};
    return position;
}

static bool hits_are_right(const struct collector *collector, bool are_literals)
{
    size_t count = 0;
    for (const struct planted *one = planted; one < planted + COUNT_OF(planted); one++) {
        struct hit wanted = {one->position + (uint32_t)strlen(one->text) - 1, HIT_ACCEPTED};
        if (are_literals)
            wanted = (struct hit){one->position, one->literal};
        if ((are_literals ? one->literal != NO_ID : one->matches) &&
            (count == collector->count || memcmp(&collector->hits[count++], &wanted, sizeof wanted) != 0))
            return false;
    }
    return count == collector->count;
}

static bool try_kernel(struct gpu *gpu, struct gpu_stream *stream, const struct table *table,
                       const struct engine *engine, struct error *error)
{
    uint8_t bytes[1 + TEXT_BYTES + 1];
    for (size_t at = 0; at < sizeof bytes; at++)
        bytes[at] = at % LINE == 0 || at >= TEXT_BYTES ? '\n' : '.';
    for (size_t i = 0; i < COUNT_OF(planted); i++)
        memcpy(bytes + 1 + planted[i].position, planted[i].text, strlen(planted[i].text));
    struct device *device = gpu_stream_device(stream);
    struct collector collector = {.sink = {collect}};
    bool ran = gpu_add_table(gpu, stream, table, engine, error) &&
               device->load(device, (struct text){bytes + 1, TEXT_BYTES}, '\n', error) &&
               device->run(device, table, &collector.sink, error);
    gpu_drop_tables(gpu);
    return ran &&
           (hits_are_right(&collector, !engine) || FAIL(error, "%s failed the self-test of the %s kernel",
                                                        gpu->name, engine ? engine->name : "pfac"));
}

static bool try_automata(struct gpu *gpu, struct gpu_stream *stream, const struct syntax *syntax,
                         struct error *error)
{
    static const struct engine *const engines[] = {&vnfa_engine, &dfa_engine, &cnfa_engine};
    struct pattern_list list = {0};
    struct pattern_group group = {tree_create(syntax), &list, (const uint32_t[]){0, 1}, 2};
    bool passed = pattern_list_add_argument(&list, regexes, error);
    for (size_t i = 0; passed && i < COUNT_OF(engines); i++) {
        struct table table;
        enum certainty certainty;
        passed = engine_compile(engines[i], group, 0, &table, &certainty, error) &&
                 try_kernel(gpu, stream, &table, engines[i], error);
        free(table.bytes.items);
    }
    tree_free(group.tree);
    pattern_list_free(&list);
    return passed;
}

bool gpu_self_test(struct gpu *gpu, struct gpu_stream *stream, struct error *error)
{
    struct syntax syntax = {.dialect = DIALECT_EXTENDED, .terminator = '\n', .plain_folding = true};
    for (int byte = 0; byte < 256; byte++)
        syntax.byte_context[byte] = byte == '\n' ? CONTEXT_EDGE : CONTEXT_OTHER;
    const struct text texts[] = {text_of(literals[0]), text_of(literals[1])};
    struct pfac *pfac = pfac_build(&(struct literal_set){texts, COUNT_OF(texts), false, NULL}, &syntax,
                                   simd_choose(NULL, error));
    bool passed =
        try_kernel(gpu, stream, &pfac->table, NULL, error) && try_automata(gpu, stream, &syntax, error);
    pfac_free(pfac);
    return passed;
}
