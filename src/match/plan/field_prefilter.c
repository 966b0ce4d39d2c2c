/* Every match of a pattern holds one of its pieces. A line need not have that piece as it is: JSON doubles
 * the backslash of C:\Windows. So the prefilter takes the longest part of each piece that no format escapes
 * in the ordinary way. Any other byte can be hidden too, as by \u0057, but then the line has a sign of that,
 * and the signs are among the literals.
 *
 * Indicators and blocks are taken as they are. A pattern with no such part lets every line through. */
#include "match/plan/field_prefilter.h"

#include "input/event/fields.h"
#include "rules/regex/indicators.h"
#include "rules/regex/parse.h"

struct maker {
    struct pattern_list *list;
    struct byteset bytes; /* that the literals have, in lower case */
    bool is_caseless, takes_all;
};

static void add_literal(struct maker *maker, struct text text)
{
    ARRAY_PUSH(maker->list->places,
               (struct pattern_place){(uint32_t)maker->list->text.count, (uint32_t)text.length});
    bytes_append(&maker->list->text, text.bytes, text.length);
    bytes_put(&maker->list->text, '\n');
}

/* The prefilter knows only ASCII's cases. */
static void add_piece(struct maker *maker, struct text piece, bool is_caseless)
{
    struct span best = {0, 0};
    for (size_t start = 0, end = 0; end < piece.length; end++) {
        uint8_t byte = piece.bytes[end];
        if (byte > 127 ? is_caseless : may_be_escaped(byte))
            start = end + 1;
        else if (end + 1 - start > best.end - best.start)
            best = (struct span){start, end + 1};
    }
    for (size_t at = best.start; at < best.end; at++)
        byteset_add(&maker->bytes, ascii_lower(piece.bytes[at]));
    maker->is_caseless |= is_caseless;
    maker->takes_all |= best.start == best.end;
    add_literal(maker, text_in(piece, best));
}

static void add_pieces(struct maker *maker, const struct compiled *scope)
{
    struct tree *tree = tree_create(scope->syntax);
    struct pieces pieces = {0};
    for (uint32_t pattern = 0; pattern < first_indicator(scope->list) && !maker->takes_all; pattern++) {
        if (pattern_is_plain(scope->syntax, scope->list, pattern)) {
            add_piece(maker, pattern_text(scope->list, pattern), scope->syntax->ignore_case);
            continue;
        }
        pattern_reparse(tree, scope->list, pattern);
        pieces.count = pieces.text.count = 0;
        maker->takes_all = pieces_required(tree, NULL, &pieces) >= 1;
        for (const struct piece *piece = pieces.items;
             !maker->takes_all && piece < pieces.items + pieces.count; piece++)
            add_piece(maker, (struct text){pieces.text.items + piece->start, piece->length}, piece->caseless);
    }
    pieces_free(&pieces);
    tree_free(tree);
}

static void add_words(struct maker *maker, const char *const *words)
{
    for (; *words; words++)
        add_literal(maker, text_of(*words));
}

/* Under -i, the Kelvin sign is a k. */
static void add_odd_letters(struct maker *maker)
{
    for (const struct odd_letter *letter = odd_letters; letter < odd_letters + ODD_LETTER_COUNT; letter++) {
        uint8_t encoded[UTF8_MAX];
        char escaped[sizeof "\\u212a"];
        if (letter->usual > 127 || !byteset_has(&maker->bytes, letter->usual))
            continue;
        add_literal(maker, (struct text){encoded, utf8_encode(letter->code, encoded)});
        snprintf(escaped, sizeof escaped, "\\u%04x", letter->code & 0xffff);
        add_literal(maker, text_of(escaped));
    }
}

/* The finder of indicators sees through JSON's escapes, but not through those of CEF or CSV. */
static void add_signs(struct maker *maker, const struct compiled *whole)
{
    static const char *const beyond_ascii[] = {"\\u", NULL}, *const in_urls[] = {"\\=", "\\|", "\\]", NULL},
                             *const quote[] = {"\"\"", NULL};
    bool has_urls = false, has_quotes = false;
    for (size_t i = 0; i < whole->fields->scopes.count; i++) {
        const struct feed_plan *feeds = whole->fields->scopes.items[i]->compiled.feeds;
        has_urls |= feeds && feeds->has_urls;
        has_quotes |= feeds && !(feeds->roles['"'] & PARTS_WORDS);
    }
    if (byteset_next(&maker->bytes, 128) < 256)
        add_words(maker, beyond_ascii);
    if (has_urls)
        add_words(maker, in_urls);
    if (has_quotes)
        add_words(maker, quote);
    if (maker->is_caseless && whole->syntax->utf8)
        add_odd_letters(maker);
    add_words(maker, hiding_signs);
}

static void add_feeds(struct pattern_list *list, const struct pattern_list *whole)
{
    for (uint32_t pattern = first_indicator(whole); pattern < pattern_count(whole); pattern++)
        pattern_list_add_named(list, pattern_text(whole, pattern), pattern_text(whole, pattern), text_of(""),
                               whole->notes.items[pattern]);
    for (size_t i = 0; i < whole->other_names.count; i++)
        pattern_list_add_name(list, text_of(""));
}

bool compile_prefilter(const struct compiled *compiled, struct error *error)
{
    struct field_plan *plan = compiled->fields;
    struct maker maker = {.list = &plan->prefilter_list};
    for (size_t i = 0; i < plan->scopes.count; i++)
        add_pieces(&maker, &plan->scopes.items[i]->compiled);
    if (maker.takes_all) {
        maker.list->places.count = 0;
        add_literal(&maker, text_of(""));
    } else {
        add_signs(&maker, compiled);
        add_feeds(maker.list, compiled->list);
    }
    plan->prefilter_syntax = (struct syntax){.dialect = DIALECT_FIXED,
                                             .ignore_case = maker.is_caseless,
                                             .terminator = compiled->syntax->terminator,
                                             .plain_folding = true};
    memcpy(plan->prefilter_syntax.byte_context, compiled->syntax->byte_context,
           sizeof compiled->syntax->byte_context);
    plan->prefilter = (struct compiled){.syntax = &plan->prefilter_syntax,
                                        .list = maker.list,
                                        .simd = compiled->simd,
                                        .choice_seed = compiled->choice_seed,
                                        .blocks = maker.takes_all ? NULL : compiled->blocks};
    return compile_patterns(&plan->prefilter, error);
}
