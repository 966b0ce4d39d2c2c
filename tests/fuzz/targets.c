/* For the regex targets, an input is a byte of options, then a pattern, a newline and a text. */
#include "targets.h"

#include <locale.h>

#include "input/spool.h"
#include "match/verify/addresses.h"
#include "query/yara/evaluate.h"
#include "query/yara/load.h"
#include "reference.h"
#include "rig.h"
#include "rules/feed/load.h"
#include "rules/regex/indicators.h"
#include "rules/signature/signatures.h"

/* The reference is slow. */
enum { LARGEST_TREE = 200, LONGEST_TEXT = 48 };

struct trial {
    struct syntax syntax;
    struct pattern_list list;
    struct text pattern, text;
    struct tree *tree;
    bool parses, is_small;
};

static void begin_trial(struct trial *trial, enum dialect dialect, struct text input)
{
    unsigned flags = input.length > 0 ? input.bytes[0] : 0;
    input = input.length > 0 ? (struct text){input.bytes + 1, input.length - 1} : text_of("");
    const uint8_t *newline = memchr(input.bytes, '\n', input.length);
    size_t length = newline ? (size_t)(newline - input.bytes) : input.length,
           skipped = length + (newline != NULL);
    *trial =
        (struct trial){.syntax = {dialect, flags & 1, (flags & 6) == 2, (flags & 6) == 4, .terminator = '\n'},
                       .pattern = {input.bytes, length},
                       .text = {input.bytes + skipped, MIN(input.length - skipped, LONGEST_TEXT)}};
    struct error error = {0};
    setlocale(LC_CTYPE, flags & 8 ? "C.UTF-8" : "C");
    syntax_read_locale(&trial->syntax, &error);
    bytes_append(&trial->list.text, input.bytes, length);
    bytes_put(&trial->list.text, '\n');
    pattern_list_split(&trial->list, 0, NULL, &error);
    trial->tree = tree_create(&trial->syntax);
    trial->parses = pattern_parse(trial->tree, &trial->list, 0, &error);
    require(trial->parses || failed(&error), "a pattern was refused without a reason");
    trial->is_small = trial->parses && tree_node(trial->tree, trial->tree->root)->size <= LARGEST_TREE &&
                      tree_node(trial->tree, trial->tree->root)->height < 12;
}

static void end_trial(struct trial *trial)
{
    tree_free(trial->tree);
    pattern_list_free(&trial->list);
}

/* PCRE2 must agree with a tree that is exact, and match no more than one that is widened. For the POSIX
 * dialects that tests the translation into its syntax. */
static void compare_with_pcre(struct trial *trial)
{
    struct text line = {trial->text.bytes, 0};
    while (line.length < trial->text.length && line.bytes[line.length] != '\n')
        line.length++;
    bool is_perl = trial->syntax.dialect == DIALECT_PERL;
    if (trial->tree->opaque || (trial->syntax.utf8 && (!is_perl || !utf8_is_valid(line.bytes, line.length))))
        return;
    struct error error;
    struct pcre *pcre = pattern_to_pcre(trial->tree, &trial->list, 0, &error);
    if (!pcre)
        return;
    struct pcre_stack *stack = pcre_stack_create();
    struct bytes padded = {0}; /* the JIT reads whole vectors */
    memset(bytes_room(&padded, LONGEST_TEXT + TEXT_MARGIN), 0, LONGEST_TEXT + TEXT_MARGIN);
    bytes_append(&padded, line.bytes, line.length);
    struct pcre_search search = {
        {padded.items, line.length}, {0, line.length}, .steps = 20000, .any_span = true};
    enum outcome outcome = pcre_find(pcre, stack, &search, &error);
    bool matches = reference_matches(trial->tree, line);
    require(outcome != MATCH || matches, "the tree misses what PCRE2 matches");
    require(outcome != NO_MATCH || !matches || trial->tree->widened, "the tree matches what PCRE2 does not");
    free(padded.items);
    pcre_stack_free(stack);
    pcre_free(pcre);
}

static void fuzz_dialect(enum dialect dialect, struct text input)
{
    struct trial trial;
    begin_trial(&trial, dialect, input);
    if (trial.is_small)
        compare_with_pcre(&trial);
    end_trial(&trial);
}

static void fuzz_basic(struct text input)
{
    fuzz_dialect(DIALECT_BASIC, input);
}

static void fuzz_extended(struct text input)
{
    fuzz_dialect(DIALECT_EXTENDED, input);
}

static void fuzz_perl(struct text input)
{
    fuzz_dialect(DIALECT_PERL, input);
}

static void fuzz_scan(struct text input)
{
    static const enum engine_choice engines[] = {USE_AUTO, USE_VNFA, USE_AUTO,  USE_HIERARCHICAL,
                                                 USE_DFA,  USE_CNFA, USE_SRNFA, USE_AUTO};
    unsigned flags = input.length > 0 ? input.bytes[0] : 0;
    struct trial trial;
    begin_trial(&trial, flags & 16 ? DIALECT_PERL : DIALECT_EXTENDED, input);
    if (trial.is_small && !trial.tree->widened && !trial.tree->warning) {
        struct rig rig;
        struct bytes text = {0};
        bytes_append(&text, trial.text.bytes, MIN(trial.text.length, LONGEST_TEXT));
        bytes_put(&text, '\n');
        bool compiles = rig_open(&rig, trial.syntax, trial.pattern, engines[flags >> 5]);
        require(compiles ? rig_agrees_with_reference(&rig, (struct text){text.items, text.count})
                         : strstr(rig.error.message, "cannot take it") != NULL,
                rig.error.message);
        rig_close(&rig);
        free(text.items);
    }
    end_trial(&trial);
}

/* What a hex string is translated into must be a regex that PCRE2 takes. */
static void check_signatures(struct pattern_list *list, bool added, const struct error *error, bool all_valid)
{
    struct syntax syntax = {.dialect = DIALECT_PERL, .terminator = NO_TERMINATOR};
    struct error own;
    syntax_read_locale(&syntax, &own);
    require(added || failed(error), "a signature was refused without a reason");
    struct tree *tree = tree_create(&syntax);
    for (uint32_t pattern = 0; pattern < pattern_count(list); pattern++) {
        struct pcre *pcre =
            pattern_parse(tree, list, pattern, &own) ? pattern_to_pcre(tree, list, pattern, &own) : NULL;
        require(pcre || !all_valid || strstr(own.message, "too large") || strstr(own.message, "too big"),
                own.message);
        pcre_free(pcre);
    }
    tree_free(tree);
    pattern_list_free(list);
}

static void fuzz_hex(struct text input)
{
    struct pattern_list lines = {0}, list = {0};
    struct error error = {0};
    bytes_append(&lines.text, input.bytes, input.length);
    pattern_list_split(&lines, 0, "fuzz", &error);
    check_signatures(&list, signatures_add_hex(&list, &lines, &(struct signature_options){0}, &error), &error,
                     true);
    pattern_list_free(&lines);
}

static void fuzz_signatures(struct text input)
{
    struct pattern_list list = {0};
    struct error error = {0};
    check_signatures(&list,
                     signatures_add_file(&list, input, "fuzz",
                                         &(struct signature_options){.also_wide = input.length % 2}, &error),
                     &error, false);
}

/* The first line is a list of blocks, and the rest is text. Look-ups must agree with a look at every block.
 */
static void fuzz_blocks(struct text input)
{
    const uint8_t *newline = input.length ? memchr(input.bytes, '\n', input.length) : NULL;
    struct pattern_list list = {0};
    struct blocks blocks = {0};
    struct error error = {0};
    size_t length = newline ? (size_t)(newline - input.bytes) : input.length;
    require(blocks_add(&blocks, &list, (struct text){input.bytes, length}, "fuzz", &error) || failed(&error),
            "a block was refused without a reason");
    blocks_finish(&blocks);
    uint8_t *padded = allocate(input.length + 2 * (size_t)TEXT_MARGIN, 1);
    struct text text = {input.length ? memcpy(padded + TEXT_MARGIN, input.bytes, input.length) : padded,
                        input.length};
    struct compiled compiled = {&(struct syntax){.terminator = '\n'}, &list, simd_choose(NULL, &error),
                                .blocks = &blocks};
    struct address_scan scan;
    struct ids holders = {0};
    address_scan_begin(&scan, &compiled, text);
    for (struct found_address found; next_address(&scan, &found); holders.count = 0) {
        ip_address value;
        require(read_address((struct text){text.bytes + found.span.start, found.span.end - found.span.start},
                             found.is_ipv6, &value) &&
                    value == found.value,
                "inet_pton reads the address otherwise");
        size_t wanted = 0;
        for (const struct block_table *table = &blocks.ipv4; table;
             table = table == &blocks.ipv4 && found.is_ipv6 ? &blocks.ipv6 : NULL)
            for (size_t i = 0; i < table->count; i++)
                wanted += table->items[i].first <= value && value <= table->items[i].last;
        add_blocks_of(&compiled, &found, &holders);
        require(wanted > 0 && holders.count == wanted, "the look-up gives other blocks");
    }
    free(holders.items);
    free(padded);
    blocks_free(&blocks);
    pattern_list_free(&list);
}

/* The input is both the rules and the file. What is settled with nothing known must stay so when more is. */
static void fuzz_rules(struct text input)
{
    struct pattern_list list = {0};
    struct rules rules = {.list = &list};
    struct error error = {0};
    struct loader loader = loader_create(&rules, (struct signature_options){0});
    struct spool *spool = spool_create(SIZE_MAX);
    spool_append(spool, input, &error);
    struct content content = {.size = input.length, .held = input.length, .blob = &spool->blob};
    loader.is_silent = true;
    load_text(&loader, input, "fuzz");
    bool is_loaded = loader_finish(&loader, &error);
    require(is_loaded != failed(&error), "rules were refused without a reason");
    for (size_t i = 0; is_loaded && i < rules.all.count; i++) {
        const struct rule *rule = &rules.all.items[i];
        enum truth blind = judge(&(struct evidence){&rules, .is_hasty = true}, rule),
                   seeing = judge(
                       &(struct evidence){&rules, &content, .has_all_hits = true, .is_hasty = true}, rule);
        require(blind == TRUTH_UNKNOWN || blind == seeing, "more evidence changed a settled verdict");
        require(rule->fewest_strings == 0 || seeing == TRUTH_FALSE,
                "a rule that needs a string holds with none");
    }
    content_close(&content);
    rules_free(&rules);
    pattern_list_free(&list);
}

static bool finds(struct indicator_finder *finder, struct text text, uint32_t pattern)
{
    uint8_t *room = allocate(text.length + 2 * (size_t)TEXT_MARGIN, 1);
    struct indicator_matches matches = {0};
    bool is_found = false;
    memcpy(room + TEXT_MARGIN, text.bytes, text.length);
    find_indicators(finder, (struct text){room + TEXT_MARGIN, text.length}, (struct span){0, text.length},
                    &matches);
    for (size_t i = 0; i < matches.count; i++) {
        struct span span = matches.items[i].span;
        require(span.start < span.end && span.end <= text.length, "a match lies outside its text");
        is_found |= matches.items[i].pattern == pattern;
    }
    free(matches.items);
    free(room);
    return is_found;
}

/* Whatever is loaded must match its own text, also when each byte of that is escaped. */
static void find_each_indicator(const struct pattern_list *list, struct text feed)
{
    struct syntax syntax = {.terminator = '\n'};
    struct error error = {0};
    struct compiled compiled = {.syntax = &syntax, .list = list, .simd = simd_choose(NULL, &error)};
    require(syntax_read_locale(&syntax, &error) && compile_patterns(&compiled, &error),
            "indicators were refused");
    struct indicator_finder *finder = indicator_finder_create(&compiled, false);
    struct bytes escaped = {0};
    finds(finder, feed, NO_ID);
    for (uint32_t pattern = 0; pattern < pattern_count(list); pattern++, escaped.count = 0) {
        struct text text = pattern_text(list, pattern);
        for (size_t at = 0; at < text.length; at++)
            bytes_format(&escaped, "%%%02x", text.bytes[at]);
        require(finds(finder, text, pattern_owner(list, pattern)), "an indicator misses itself");
        require(finds(finder, (struct text){escaped.items, escaped.count}, pattern_owner(list, pattern)),
                "an escaped indicator is missed");
    }
    free(escaped.items);
    indicator_finder_free(finder);
    compiled_free(&compiled);
}

static void fuzz_feed(struct text input)
{
    struct pattern_list list = {0};
    struct blocks blocks = {0};
    struct bytes listing = {0};
    struct feed_reading feed = {.list = &list,
                                .blocks = &blocks,
                                .file = "fuzz",
                                .column = input.length % 8 ? NULL : "url",
                                .listing = input.length % 2 ? &listing : NULL};
    struct error error = {0};
    pattern_list_begin_source(&list, "fuzz");
    require(read_feed(&feed, input, &error) != failed(&error), "a feed was refused without a reason");
    require(feed_count(&feed) <= name_count(&list), "an indicator was counted and not loaded");
    for (uint32_t pattern = 0; pattern < pattern_count(&list); pattern++) {
        struct text text = pattern_text(&list, pattern), label = pattern_label(&list, pattern);
        require(text.length > 0, "an indicator is empty");
        require(!memchr(text.bytes, '\n', text.length) && !memchr(label.bytes, '\n', label.length),
                "a newline was loaded");
    }
    if (list.indicator_count > 0)
        find_each_indicator(&list, input);
    recognise_feed(input, true);
    free(feed_summary(&feed));
    free(listing.items);
    feed_free(&feed);
    blocks_free(&blocks);
    pattern_list_free(&list);
}

const struct fuzz_target fuzz_targets[] = {{"feed", fuzz_feed},
                                           {"rules", fuzz_rules},
                                           {"basic", fuzz_basic},
                                           {"extended", fuzz_extended},
                                           {"perl", fuzz_perl},
                                           {"hex", fuzz_hex},
                                           {"signatures", fuzz_signatures},
                                           {"scan", fuzz_scan},
                                           {"blocks", fuzz_blocks},
                                           {"splitting", fuzz_splitting},
                                           {"evtx", fuzz_evtx},
                                           {"formats", fuzz_formats},
                                           {"fields", fuzz_fields},
                                           {"stamps", fuzz_stamps},
                                           {"sigma", fuzz_sigma},
                                           {0}};
