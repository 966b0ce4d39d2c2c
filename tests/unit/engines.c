/* Every engine against the reference matcher. */
#include "check.h"
#include "match/verify/finder.h"
#include "regexes.h"
#include "rig.h"

static const enum engine_choice engines[] = {USE_AUTO, USE_BITSTREAM, USE_VNFA, USE_HIERARCHICAL,
                                             USE_DFA,  USE_CNFA,      USE_SRNFA};

/* The first engine's marks are checked against the reference, and the others' against those. */
static void check_all_engines(struct syntax syntax, const char *patterns, struct text text)
{
    uint64_t *wanted = NULL;
    size_t size = bitmap_words(text.length) * sizeof *wanted;
    for (size_t i = 0; i < COUNT_OF(engines); i++) {
        struct rig rig;
        if (rig_open(&rig, syntax, text_of(patterns), engines[i])) {
            if (i == 0)
                CHECK_THAT(rig_agrees_with_reference(&rig, text), "%s", rig.error.message);
            const uint64_t *marks = rig_mark(&rig, rig_text(&rig, text), false)->bits;
            wanted = wanted ? wanted : memcpy(allocate(size, 1), marks, size);
            CHECK_THAT(size == 0 || memcmp(wanted, marks, size) == 0 || rig_agrees_with_reference(&rig, text),
                       "%s", rig.error.message);
        } else {
            CHECK_THAT(strstr(rig.error.message, "vnfa cannot take it"), "'%s': %s", patterns,
                       rig.error.message);
        }
        rig_close(&rig);
    }
    free(wanted);
}

/* Every string of up to `longest` characters of the alphabet, one a line. */
static struct bytes all_strings(const char *alphabet, unsigned longest)
{
    struct bytes text = {0};
    size_t base = strlen(alphabet);
    for (size_t length = 0, count = 1; length <= longest; length++, count *= base) {
        for (size_t number = 0; number < count; number++) {
            for (size_t place = 0, rest = number; place < length; place++, rest /= base)
                bytes_put(&text, (uint8_t)alphabet[rest % base]);
            bytes_put(&text, '\n');
        }
    }
    return text;
}

enum { LARGEST = 4 };

/* regexes[n] lists every regex of n atoms and operators, not counting concatenation. */
static void add_regexes(struct intern regexes[], unsigned size)
{
    static const char *const atoms[] = {"a", "b", ".", "^", "$", "\\b"}, *const repeats[] = {"*", "+", "?",
                                                                                             "{2}"};
    struct bytes made = {0};
    for (size_t i = 0; size == 1 && i < COUNT_OF(atoms); i++)
        bytes_format(&made, "%s\n", atoms[i]);
    for (unsigned left = 1; left < size; left++) {
        for (uint32_t a = 0; a < intern_count(&regexes[left]); a++) {
            const char *first = intern_key(&regexes[left], a);
            for (size_t i = 0; left == size - 1 && i < COUNT_OF(repeats); i++)
                bytes_format(&made, "(%s)%s\n", first, repeats[i]);
            for (uint32_t b = 0; b < intern_count(&regexes[size - left]); b++)
                bytes_format(&made, "%s%s\n", first, (const char *)intern_key(&regexes[size - left], b));
            for (uint32_t b = 0; b < intern_count(&regexes[size - left - 1]); b++)
                bytes_format(&made, "(%s|%s)\n", first,
                             (const char *)intern_key(&regexes[size - left - 1], b));
        }
    }
    for (char *rest = (char *)bytes_string(&made), *regex; (regex = strsep(&rest, "\n")) && *regex;)
        intern_add(&regexes[size], regex, strlen(regex) + 1);
    free(made.items);
}

TEST(every_small_regex_matches_every_small_string_as_the_reference_does_on_every_engine)
{
    struct intern regexes[LARGEST + 1] = {0};
    struct bytes text = all_strings("ab-", 4);
    for (unsigned size = 1; size <= LARGEST; size++) {
        add_regexes(regexes, size);
        for (uint32_t i = 0; i < intern_count(&regexes[size]); i++)
            check_all_engines((struct syntax){.dialect = DIALECT_EXTENDED, .terminator = '\n'},
                              intern_key(&regexes[size], i), (struct text){text.items, text.count});
    }
    CHECK(intern_count(&regexes[LARGEST]) > 5000);
    for (unsigned size = 1; size <= LARGEST; size++)
        intern_free(&regexes[size]);
    free(text.items);
}

TEST(random_sets_match_as_the_reference_does_with_any_of_i_w_x_in_both_locales)
{
    for (uint64_t seed = 0; seed < 1500; seed++) {
        struct random random = {seed};
        struct syntax syntax = {(enum dialect)below(&random, 4), .terminator = '\n'};
        syntax.ignore_case = one_in(&random, 3);
        syntax.whole_words = one_in(&random, 2);
        syntax.whole_lines = !syntax.whole_words && one_in(&random, 4);
        syntax.utf8 = one_in(&random, 2);
        struct generator generator = {&random,
                                      syntax.dialect,
                                      syntax.utf8,
                                      .assertions = true,
                                      .word_edges = true,
                                      .letters = 2 + below(&random, 8)};
        struct bytes patterns = {0}, text = {0};
        for (unsigned count = 1 + below(&random, 4); count > 0; count--) {
            draw_pattern(&generator, &patterns);
            bytes_append_string(&patterns, count > 1 ? "\n" : "");
        }
        for (unsigned lines = 0; lines < 12; lines++) {
            draw_literal(&generator, below(&random, 14), &text);
            bytes_append_string(&text, one_in(&random, 12) ? "\xe9" : "\n");
        }
        bytes_put(&text, '\n');
        check_all_engines(syntax, bytes_string(&patterns), (struct text){text.items, text.count});
        free(patterns.items);
        free(text.items);
    }
}

TEST(counters_are_right_when_the_turns_of_a_repeat_overlap)
{
    static const char *const patterns[] = {"a[ab]{8}b$", "a.{8,9}a$",    "ba{8,}b", "a[ab]{0,8}bb$",
                                           "^(a{8})+$",  "(b[ab]{8})+$", "a.{9}"};
    struct bytes text = all_strings("ab", 11);
    for (size_t i = 0; i < COUNT_OF(patterns); i++)
        check_all_engines((struct syntax){.dialect = DIALECT_EXTENDED, .terminator = '\n'}, patterns[i],
                          (struct text){text.items, text.count});
    free(text.items);
}

/* Finds all the matches of `a.*z|a{2}|\<.b\>` in a line of letters a, with a word that ends in b after every
 * six. Each try of the DFA runs on to the line's end, so the finder soon spends its budget. */
static struct finder find_past_the_budget(struct rig *rig, int terminator)
{
    enum { GROUPS = 300 };
    struct bytes text = {0};
    for (int i = 0; i < GROUPS; i++)
        bytes_append_string(&text, "aaaaaa xb ");
    bytes_put(&text, '\n');
    rig_open(rig, (struct syntax){.dialect = DIALECT_EXTENDED, .terminator = terminator},
             text_of("a.*z|a{2}|\\<.b\\>"), USE_AUTO);
    struct text line = rig_text(rig, (struct text){text.items, text.count});
    line.length--;
    free(text.items);
    struct finder finder =
        finder_begin(rig->searcher.cache, 0, line, (struct starts){0, line.length}, SIZE_MAX);
    struct span span = {0, 0};
    for (size_t i = 0; i < (size_t)4 * GROUPS; i++) {
        size_t start = i / 4 * 10 + i % 4 * 2 + (i % 4 == 3);
        if (!CHECK(finder_next(&finder, span.end, &span) == MATCH && span.start == start &&
                   span.end == start + 2))
            break;
    }
    CHECK(finder_next(&finder, span.end, &span) == NO_MATCH);
    CHECK_EQUAL(finder.budget, 0);
    return finder;
}

TEST(past_its_budget_the_finder_turns_to_threads_in_a_line_and_the_spans_stay_right)
{
    struct rig rig;
    struct finder finder = find_past_the_budget(&rig, '\n');
    CHECK(finder.matcher->spans->pike != NULL && !finder.lengths);
    finder_end(&finder);
    rig_close(&rig);
}

TEST(past_its_budget_the_finder_turns_to_a_backward_pass_in_raw_bytes_and_the_spans_stay_right)
{
    struct rig rig;
    struct finder finder = find_past_the_budget(&rig, NO_TERMINATOR);
    CHECK(finder.lengths != NULL && !finder.matcher->spans->pike);
    finder_end(&finder);
    rig_close(&rig);
}

TEST(a_dfa_that_outgrows_its_cache_hands_over_to_srnfa_and_loses_no_line)
{
    enum { DISTANCE = 24, LINE = 200, LINES = 3000 };
    struct random random = {1};
    struct bytes text = {0};
    size_t wanted = 0;
    for (int line = 0; line < LINES; line++) {
        for (int i = 0; i < LINE; i++)
            bytes_put(&text, one_in(&random, 2) ? 'a' : 'b');
        wanted += text.items[text.count - DISTANCE - 1] == 'a';
        bytes_put(&text, '\n');
    }
    struct rig rig;
    rig_open(&rig, (struct syntax){.dialect = DIALECT_EXTENDED, .terminator = '\n'}, text_of("a[ab]{24}$"),
             USE_DFA);
    CHECK_EQUAL(rig_mark(&rig, rig_text(&rig, (struct text){text.items, text.count}), true)->count, wanted);
    CHECK(matcher_of_pattern(rig.searcher.cache, 0)->srnfa.bytes.count > 0);
    rig_close(&rig);
    free(text.items);
}
