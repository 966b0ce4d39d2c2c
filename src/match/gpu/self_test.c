/* Before a device is trusted, its kernels must find exactly the matches that were planted in a text, under
 * each engine, in lines and in raw bytes.
 *
 * Compilers have gone wrong for some threads of a block and not for others. So the text fills several blocks,
 * and every slice ends inside a match, each at another place in it. In some slices that line has had a match
 * already, so neighbouring threads go different ways. Near misses lie between them. It ends with long lines,
 * which no window holds. */
#include "match/gpu/api.h"

enum { LONG_LINE = 2 * MAX_CARRY + 900, LONG_LINES = 3, ODD_END = 77, FEWEST_SLICES = 12 };

/* What a line must give. In raw bytes, each start has its match's length instead. */
enum expectation { NOTHING, MARK, CANDIDATE_HIT, MARK_OR_HIT, PERHAPS_A_HIT };

/* What is planted. The first match also goes where there is little room. */
struct words {
    const char *matches[3], *misses[5];
};

static const struct words letters = {{"needle", "k123456789012345z", "k123456789z"},
                                     {"needl", "k1234567z", "nEedle", "k123456789.z", "wqq\xe9"}},
                          addresses = {
                              {"192.0.2.77", "2001:db8::1:7", "::ffff:c633:6409"},
                              {"192.0.3.77", "x192.0.2.7", "2001:db9::1:7", "192.0.2.777", "wqq\xe9"}};

struct sample {
    const struct words *words;
    bool is_raw;
    struct text text;
    uint8_t *bytes;
    uint8_t *wanted; /* at each line's terminator, or each match's start */
    size_t lines;
};

static size_t end_of_line(const struct sample *sample, size_t at)
{
    return (size_t)((const uint8_t *)rawmemchr(sample->bytes + at, '\n') - sample->bytes);
}

static void plant(struct sample *sample, size_t at, const char *word, enum expectation expectation)
{
    size_t length = strlen(word);
    for (size_t i = 0; i < length; i++)
        sample->bytes[at + i] = (uint8_t)word[i];
    if (sample->is_raw)
        sample->wanted[at] = expectation == MARK || expectation == MARK_OR_HIT ? (uint8_t)length : 0;
    else
        sample->wanted[end_of_line(sample, at)] = (uint8_t)expectation;
}

static void end_line(struct sample *sample, size_t at)
{
    sample->bytes[at] = '\n';
    sample->lines++;
}

static void write_slices(struct sample *sample, size_t slices, bool has_pcre)
{
    const struct words *words = sample->words;
    for (size_t slice = 0; slice < slices; slice++)
        for (size_t at = 100; at < SLICE; at += 150)
            end_line(sample, slice * SLICE + at + slice % 29);
    plant(sample, 0, words->matches[0], MARK);
    for (size_t slice = 0; slice < slices; slice++) {
        const char *match = words->matches[slice % COUNT_OF(words->matches)],
                   *miss = words->misses[slice % COUNT_OF(words->misses)];
        if (slice > 0)
            plant(sample, slice * SLICE - 1 - slice / COUNT_OF(words->matches) % (strlen(match) - 1), match,
                  MARK);
        plant(sample, slice * SLICE + 140 + slice % 64, miss,
              has_pcre && *miss == 'w' ? CANDIDATE_HIT : NOTHING);
        if (slice % 7 == 3)
            plant(sample, slice * SLICE + 300 + slice % 64, match, MARK);
        if (slice % 5 == 2)
            plant(sample, slice * SLICE + 450, match, MARK);
    }
}

/* One has a match far from its end, one is a single match, and one is a miss that looks like it. */
static void write_long_lines(struct sample *sample, size_t start)
{
    for (size_t line = 0; line <= LONG_LINES; line++)
        end_line(sample, start + line * LONG_LINE);
    plant(sample, start + 20, sample->words->matches[0], MARK_OR_HIT);
    for (size_t line = 1; line < LONG_LINES && !sample->is_raw && sample->words == &letters; line++) {
        size_t first = start + line * LONG_LINE + 1;
        memset(sample->bytes + first, '7', LONG_LINE - 1);
        sample->bytes[first] = 'k';
        plant(sample, first + LONG_LINE - 2, line == 1 ? "z" : ".", line == 1 ? MARK_OR_HIT : PERHAPS_A_HIT);
    }
}

static struct sample sample_create(const struct words *words, size_t slices, bool is_raw, bool has_pcre)
{
    size_t length = slices * SLICE + (size_t)LONG_LINES * LONG_LINE + ODD_END;
    uint8_t *memory = memset(allocate(length + 2, 1), '.', length + 2);
    struct sample sample = {.words = words,
                            .is_raw = is_raw,
                            .text = {memory + 1, length},
                            .bytes = memory + 1,
                            .wanted = allocate(length, 1),
                            .lines = 0};
    memory[0] = '\n';
    end_line(&sample, length - 1);
    write_long_lines(&sample, slices * SLICE);
    write_slices(&sample, slices, has_pcre);
    plant(&sample, length - 1 - strlen(words->matches[0]), words->matches[0], MARK);
    return sample;
}

static bool lines_are_right(const struct sample *sample, const struct findings *found)
{
    enum { MARKED = 1, HIT = 2 };
    uint8_t *got = allocate(sample->text.length, 1);
    size_t marks = 0;
    for (size_t i = 0; found->mark_list && i < found->mark_count; i++)
        got[found->mark_list[i]] = MARKED;
    for (size_t at = 0; !found->mark_list && at < sample->text.length; at++)
        got[at] = bit_test(found->mark_bits, at) ? MARKED : 0;
    for (size_t i = 0; i < found->hit_count; i++)
        got[end_of_line(sample, found->hits[i].position)] |= HIT;
    bool is_right =
        found->survey.count == sample->lines && found->survey.has_high_byte && !found->survey.has_nul;
    for (size_t at = 0; at < sample->text.length; at++) {
        uint8_t wanted = sample->wanted[at];
        marks += got[at] & MARKED;
        is_right &= wanted == MARK_OR_HIT     ? got[at] != 0
                    : wanted == PERHAPS_A_HIT ? !(got[at] & MARKED)
                                              : got[at] == (wanted == MARK            ? MARKED
                                                            : wanted == CANDIDATE_HIT ? HIT
                                                                                      : 0);
    }
    free(got);
    return is_right && marks == found->mark_count;
}

static bool matches_are_right(const struct sample *sample, const struct findings *found)
{
    uint8_t *got = allocate(sample->text.length, 1);
    bool is_right = true;
    for (const struct hit *hit = found->hits; hit < found->hits + found->hit_count; hit++) {
        is_right &= hit->pass == PASS_VERIFIER && hit->length > 0 &&
                    hit->length == sample->wanted[hit->position] &&
                    hit->id == (sample->bytes[hit->position] == 'k');
        got[hit->position] = (uint8_t)hit->length;
    }
    is_right &= memcmp(got, sample->wanted, sample->text.length) == 0;
    free(got);
    return is_right;
}

/* Enough for two blocks and a half of the engine's own kernel. */
static size_t slices_for(const struct gpu *gpu, enum kernel kernel)
{
    size_t slices = FEWEST_SLICES;
    for (size_t i = 0; i < gpu->passes.count; i++)
        if (gpu->passes.items[i].launch.kernel == kernel)
            slices = MAX(slices, 5 * (size_t)gpu->passes.items[i].bytes_per_block / 2 / SLICE);
    return slices;
}

struct exam {
    enum engine_choice engine;
    enum kernel kernel;
    bool is_raw;
    const char *patterns; /* or for the address kernel, blocks */
};

static bool run_exam(struct gpu *gpu, struct gpu_stream *stream, const struct exam *exam, struct error *error)
{
    struct device *device = gpu_stream_device(stream);
    bool is_of_addresses = exam->kernel == KERNEL_ADDRESS;
    struct sample sample =
        sample_create(is_of_addresses ? &addresses : &letters, slices_for(gpu, exam->kernel), exam->is_raw,
                      strchr(exam->patterns, 'w'));
    const struct findings *found =
        device->finish(device, sample.text, exam->is_raw ? NO_TERMINATOR : '\n', error);
    bool passed = found && ((exam->is_raw ? matches_are_right : lines_are_right)(&sample, found) ||
                            FAIL(error, "%s failed the self-test of the %s kernel%s", gpu->name,
                                 is_of_addresses ? "address" : engine_names[exam->engine],
                                 exam->is_raw ? " in raw bytes" : ""));
    free(sample.bytes - 1);
    free(sample.wanted);
    return passed;
}

static bool try_engine(struct gpu *gpu, struct gpu_stream *stream, const struct exam *exam,
                       struct error *error)
{
    struct syntax syntax = {.dialect = DIALECT_EXTENDED,
                            .terminator = exam->is_raw ? NO_TERMINATOR : '\n',
                            .plain_folding = true};
    for (int byte = 0; byte < 256; byte++)
        syntax.byte_context[byte] = byte == syntax.terminator ? CONTEXT_EDGE : CONTEXT_OTHER;
    struct pattern_list list = {0};
    struct compiled compiled = {.syntax = &syntax,
                                .list = &list,
                                .simd = simd_choose(NULL, error),
                                .choice = exam->engine,
                                .traits = NULL};
    struct plan plan = {0};
    struct blocks blocks = {0};
    bool is_read = exam->kernel == KERNEL_ADDRESS
                       ? blocks_add(&blocks, &list, text_of(exam->patterns), NULL, error)
                       : pattern_list_add_argument(&list, exam->patterns, error);
    if (exam->kernel == KERNEL_ADDRESS) {
        blocks_finish(&blocks);
        compiled.blocks = &blocks;
    }
    bool passed = is_read && compile_patterns(&compiled, error) && plan_for_gpu(&compiled, &plan, error) &&
                  gpu_load_plan(gpu, stream, &plan, error) && run_exam(gpu, stream, exam, error);
    gpu_drop_plan(gpu);
    plan_free(&plan);
    compiled_free(&compiled);
    blocks_free(&blocks);
    pattern_list_free(&list);
    return passed;
}

/* PFAC's exam is never left out, for it also covers the kernels that run before and after the engines. The
 * address kernel reads lines and raw bytes alike. */
static bool is_needed(const struct plan *plan, const struct exam *exam)
{
    if (exam->kernel == KERNEL_ADDRESS)
        return !plan || plan->addresses.count > 0;
    bool is_used = !plan || exam->kernel == KERNEL_PFAC;
    for (size_t i = 0; !is_used && i < plan->units.count; i++)
        is_used = plan->units.items[i].kernel == exam->kernel;
    return is_used && (!plan || plan->is_raw == exam->is_raw);
}

/* Under an automaton, one pattern that needs PCRE2 makes all matches hits, so only the hierarchical engine
 * gets one. */
bool gpu_self_test(struct gpu *gpu, struct gpu_stream *stream, const struct plan *plan, struct error *error)
{
    static const char in_lines[] = "ne+dle\nk[0-9]{9,}z", in_raw_bytes[] = "ne{1,3}dle\nk[0-9]{9,20}(z|yx)+";
    static const struct exam exams[] = {
        {USE_HIERARCHICAL, KERNEL_PFAC, false, "needle\nk[0-9]{9,}(z|yx)+\nw(q)\\1"},
        {USE_BITSTREAM, KERNEL_BITSTREAM, false, in_lines},
        {USE_VNFA, KERNEL_VNFA, false, in_lines},
        {USE_DFA, KERNEL_DFA, false, in_lines},
        {USE_CNFA, KERNEL_CNFA, false, in_lines},
        {USE_HIERARCHICAL, KERNEL_PFAC, true, "needle\nk1234[0-9]{5,20}(z|yx)+"},
        {USE_VNFA, KERNEL_VNFA, true, in_raw_bytes},
        {USE_DFA, KERNEL_DFA, true, in_raw_bytes},
        {USE_CNFA, KERNEL_CNFA, true, in_raw_bytes},
        {USE_AUTO, KERNEL_ADDRESS, false, "10.0.0.0/8,192.0.2.0/24,198.51.100.9,2001:db8::/32,fe80::/10"},
    };
    for (size_t i = 0; i < COUNT_OF(exams); i++)
        if (is_needed(plan, &exams[i]) && !try_engine(gpu, stream, &exams[i], error))
            return false;
    return true;
}
