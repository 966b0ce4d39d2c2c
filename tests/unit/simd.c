/* Each instruction set against plain definitions, and PFAC against memcmp. */
#include "base/random.h"
#include "base/utf8.h"
#include "check.h"
#include "match/engine/pfac.h"

enum { LENGTH = 2 * BLOCK_BYTES + 100 };

struct sample {
    struct syntax syntax;
    uint8_t padded[LENGTH + 2 * TEXT_MARGIN], *text;
    struct text literals[600];
    struct literal_set set;
};

/* Literals are cut from the text, so that many of them hit. */
static void draw_sample(struct sample *sample, struct random *random)
{
    static const uint8_t alphabet[] = "aAbB\0 \xff\x80z@`[{09\n";
    unsigned letters = 2 + below(random, sizeof alphabet - 2),
             shortest = 1 + below(random, one_in(random, 2) ? 12 : 60);
    sample->syntax = (struct syntax){.terminator = one_in(random, 2) ? '\n' : -1};
    sample->text = sample->padded + TEXT_MARGIN;
    for (size_t i = 0; i < sizeof sample->padded; i++)
        sample->padded[i] =
            one_in(random, 20) ? (uint8_t)random_next(random) : alphabet[below(random, letters)];
    for (size_t runs = below(random, 300); runs > 0; runs--)
        memset(sample->text + below(random, LENGTH), one_in(random, 2) ? ' ' : '\0', below(random, 12));
    sample->set = (struct literal_set){sample->literals,
                                       1 + below(random, (size_t[]){1, 8, 150, 600}[below(random, 4)]),
                                       one_in(random, 2), NULL};
    for (uint32_t i = 0; i < sample->set.count; i++)
        sample->literals[i] = (struct text){sample->text + below(random, LENGTH),
                                            shortest + below(random, one_in(random, 2) ? 3 : 20)};
    for (uint32_t i = 0, is_anchored = one_in(random, 3); is_anchored && i < sample->set.count; i++)
        sample->text[sample->literals[i].bytes - sample->text + below(random, sample->literals[i].length)] =
            '.';
    for (uint32_t i = 0, is_ascii = one_in(random, 3); is_ascii && i < sample->set.count; i++)
        for (size_t at = 0; at < MAX_BUCKET_PROBES; at++)
            sample->text[sample->literals[i].bytes - sample->text + at] &=
                at < sample->literals[i].length ? 0x7f : 0xff;
}

static bool occurs(const struct sample *sample, uint32_t literal, size_t at)
{
    struct text text = sample->literals[literal];
    for (size_t i = 0; i < text.length; i++)
        if (at + i >= LENGTH || pfac_fold(text.bytes[i], sample->set.caseless) !=
                                    pfac_fold(sample->text[at + i], sample->set.caseless))
            return false;
    return true;
}

struct counter_of_hits {
    struct listener listener;
    const struct sample *sample;
    const struct pfac *pfac;
    size_t right, wrong, last;
};

static size_t count_hit(struct listener *listener, size_t position, uint32_t id)
{
    struct counter_of_hits *counter = (struct counter_of_hits *)listener;
    for (; id != NO_ID; id = counter->pfac->next_same[id])
        ++*(occurs(counter->sample, id, position) && position >= counter->last ? &counter->right
                                                                               : &counter->wrong);
    return counter->last = position;
}

static void check_scan(const struct sample *sample, const struct pfac *pfac, struct pfac_tuning tuning,
                       unsigned filter, size_t wanted)
{
    struct counter_of_hits counter = {.listener = {count_hit}, .sample = sample, .pfac = pfac};
    pfac_scan(pfac, &tuning, (struct text){sample->text, LENGTH}, (struct span){0, LENGTH},
              &counter.listener);
    CHECK_THAT(counter.right == wanted && counter.wrong == 0, "%s, filter %u: %zu right and %zu wrong of %zu",
               pfac->simd->name, filter, counter.right, counter.wrong, wanted);
}

static void check_each_filter(const struct sample *sample, const struct simd *simd, size_t wanted)
{
    struct pfac *pfac = pfac_build(&sample->set, &sample->syntax, simd);
    for (unsigned favoured = 0; favoured < pfac_header(pfac)->tier_count * MAX_FILTERS; favoured++) {
        struct pfac_tuning tuning = {.apart = favoured / MAX_FILTERS, .has_chosen = true};
        bool is_usable = pfac->filters[pfac_joint_group(pfac_header(pfac), tuning.apart)].count > 0,
             is_new = false;
        for (unsigned tier = 0; is_usable && tier <= tuning.apart; tier++) {
            unsigned group = tier < tuning.apart ? tier : pfac_joint_group(pfac_header(pfac), tier);
            tuning.filters[group].chosen = favoured % MAX_FILTERS % pfac->filters[group].count;
            is_new |= favoured % MAX_FILTERS < pfac->filters[group].count;
        }
        if (!is_new)
            continue;
        check_scan(sample, pfac, tuning, favoured, wanted);
    }
    check_scan(sample, pfac, (struct pfac_tuning){.has_chosen = true, .is_unfiltered = true}, NO_ID, wanted);
    pfac_free(pfac);
}

TEST(pfac_finds_every_literal_behind_every_filter_on_every_instruction_set)
{
    struct sample *sample = allocate(1, sizeof *sample);
    for (uint64_t seed = 0; seed < 100; seed++) {
        draw_sample(sample, &(struct random){seed});
        size_t wanted = 0;
        for (uint32_t literal = 0; literal < sample->set.count; literal++)
            for (size_t at = 0; at < LENGTH; at++)
                wanted += occurs(sample, literal, at);
        for (const struct simd *const *simd = simd_versions; *simd; simd++)
            if ((*simd)->is_supported())
                check_each_filter(sample, *simd, wanted);
    }
    free(sample);
}

static bool class_string_fits(const struct class_string *class_string, const uint8_t *text)
{
    for (unsigned place = 0; place < class_string->length; place++)
        if (!byteset_has(&class_string->places[place], text[place]))
            return false;
    return true;
}

static void check_class_string(const struct simd *simd, const struct sample *sample, struct random *random)
{
    struct byteset classes[MAX_FILTER_CLASSES] = {0};
    struct class_string class_string = {.length =
                                            1 + below(random, one_in(random, 2) ? 5 : MAX_CLASS_STRING)};
    for (unsigned i = 0; i < 256 * MAX_FILTER_CLASSES; i++)
        if (!one_in(random, 8))
            byteset_add(&classes[i / 256], i % 256);
    for (unsigned place = 0, class = 0; place < class_string.length;
         place++, class = one_in(random, 6) ? below(random, MAX_FILTER_CLASSES) : class)
        class_string.places[place] = classes[class];
    struct class_filter filter;
    class_string_compile(&class_string, &sample->syntax, &filter);
    filter.passes_high_bytes = one_in(random, 3);
    uint64_t bits[BLOCK_WORDS], wanted[BLOCK_WORDS] = {0}, summary = 0;
    size_t words = 1 + below(random, BLOCK_WORDS);
    for (size_t at = 0; at < words * 64; at++) {
        if (class_string_fits(&class_string, sample->text + at) ||
            (filter.passes_high_bytes && sample->text[at] >= 0x80)) {
            bit_set(wanted, at);
            bit_set(&summary, at / 64);
        }
    }
    CHECK_EQUAL(simd->classes(&filter, sample->text, words, bits), summary);
    CHECK_THAT(memcmp(bits, wanted, words * sizeof *bits) == 0, "%s", simd->name);
}

static void check_whole_text_loops(const struct simd *simd, const struct sample *sample, size_t length)
{
    uint8_t copy[LENGTH + 1];
    size_t spaces = 0, nuls = 0, high = 0, wrong = 0;
    memcpy(copy, sample->text, length + 1);
    simd->replace_nuls(copy, length, '\n');
    for (size_t at = 0; at < length; at++) {
        spaces += sample->text[at] == ' ';
        nuls += sample->text[at] == 0;
        high += sample->text[at] >= 0x80;
        wrong += copy[at] != (sample->text[at] ? sample->text[at] : '\n');
    }
    struct survey survey = simd->survey(sample->text, length, ' ');
    CHECK_THAT(simd->count(sample->text, length, ' ') == spaces && survey.count == spaces &&
                   survey.has_nul == (nuls > 0) && survey.has_high_byte == (high > 0) && wrong == 0 &&
                   copy[length] == sample->text[length],
               "%s, %zu bytes", simd->name, length);
}

TEST(a_count_does_not_overflow_on_a_long_run_on_every_instruction_set)
{
    enum { RUN = 100001 };
    uint8_t *text = memset(allocate(RUN + TEXT_MARGIN, 1), '\n', RUN + TEXT_MARGIN);
    for (const struct simd *const *simd = simd_versions; *simd; simd++) {
        if (!(*simd)->is_supported())
            continue;
        CHECK_EQUAL((*simd)->count(text, RUN, '\n'), RUN);
        CHECK_EQUAL((*simd)->survey(text, RUN, '\n').count, RUN);
    }
    free(text);
}

TEST(class_strings_counts_and_surveys_are_exact_on_every_instruction_set)
{
    struct sample *sample = allocate(1, sizeof *sample);
    for (uint64_t seed = 0; seed < 400; seed++) {
        struct random random = {seed};
        draw_sample(sample, &random);
        for (const struct simd *const *simd = simd_versions; *simd; simd++) {
            if (!(*simd)->is_supported())
                continue;
            check_class_string(*simd, sample, &random);
            check_whole_text_loops(*simd, sample, below(&random, seed % 2 ? 200 : LENGTH));
        }
    }
    free(sample);
}

TEST(utf8_is_judged_alike_on_every_instruction_set)
{
    static const uint32_t codes[] = {'a', 0x80, 0x7ff, 0x800, 0xd7ff, 0xe000, 0xffff, 0x10000, 0x10ffff};
    static const uint8_t strays[] = {'a',  0x80, 0x8f, 0x90, 0x9f, 0xa0, 0xbf, 0xc0,
                                     0xc1, 0xc2, 0xe0, 0xed, 0xf0, 0xf4, 0xf5};
    enum { ROUNDS = 20000, LONGEST = 200 };
    size_t valid = 0;
    for (uint64_t seed = 0; seed < ROUNDS; seed++) {
        struct random random = {seed};
        uint8_t text[LONGEST + UTF8_MAX] = {0};
        size_t length = 1 + below(&random, LONGEST);
        for (size_t at = 0; at < length;)
            at += utf8_encode(codes[below(&random, COUNT_OF(codes))], text + at);
        text[below(&random, 2 * length) % LONGEST] = strays[below(&random, sizeof strays)];
        valid += utf8_is_valid(text, length);
        for (const struct simd *const *simd = simd_versions; *simd; simd++)
            CHECK_THAT(!(*simd)->is_supported() ||
                           (*simd)->is_utf8(text, length) == utf8_is_valid(text, length),
                       "%s, seed %d", (*simd)->name, (int)seed);
    }
    CHECK_THAT(valid > ROUNDS / 10 && valid < ROUNDS / 2, "%zu are valid", valid);
}

static void check_compression(const struct simd *simd, struct random *random)
{
    enum { WORDS = 4, BITS = 64 * WORDS };
    uint64_t places[WORDS], from[WORDS + 1] = {0}, dealt[WORDS], wanted[WORDS] = {0};
    uint8_t bytes[BITS], kept[BITS];
    size_t count = 0;
    for (size_t i = 0; i < WORDS; i++) {
        places[i] = one_in(random, 4) ? -(uint64_t)one_in(random, 2)
                                      : random_next(random) | random_next(random) << below(random, 64);
        from[i] = random_next(random) >> below(random, 64) << below(random, 64);
    }
    for (size_t at = 0; at < BITS; at++) {
        bytes[at] = (uint8_t)at;
        if (bit_test(places, at) && bit_test(from, count))
            bit_set(wanted, at);
        kept[count] = bytes[at];
        count += bit_test(places, at);
    }
    simd->deposit_bits(dealt, from, places, WORDS);
    CHECK_THAT(memcmp(dealt, wanted, sizeof dealt) == 0 &&
                   simd->compress_bytes(bytes, places, WORDS) == count && memcmp(bytes, kept, count) == 0,
               "%s", simd->name);
}

TEST(bytes_are_compressed_and_bits_dealt_back_on_every_instruction_set)
{
    for (uint64_t seed = 0; seed < 3000; seed++)
        for (const struct simd *const *simd = simd_versions; *simd; simd++)
            if ((*simd)->is_supported())
                check_compression(*simd, &(struct random){seed});
}
