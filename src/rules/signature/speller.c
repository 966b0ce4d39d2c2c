#include "rules/signature/speller.h"

#include <iconv.h>
#include <wchar.h>
#include <wctype.h>

#include "rules/signature/hex.h"

enum kind { SPELLS_BYTES, SPELLS_WIDE_BYTES, SPELLS_LOCALE, SPELLS_BY_ICONV };
enum { LONGEST_SPELLING = 7 };

struct spelled {
    uint8_t bytes[LONGEST_SPELLING], length;
};

struct speller {
    enum kind kind;
    const struct charsets *sets;
    iconv_t converter;
    enum code_form form;
    bool avoids_ascii_pairs;
    ARRAY(struct bytes) written; /* by set; empty until it is needed */
};

#define NOTHING "(?!)"

/* A byte that is no part of a character of UTF-8. */
#define LATER "[\\x80-\\xbf]"
#define STRAY_BYTE                                                                                           \
    "[\\xc0\\xc1\\xf5-\\xff]|[\\xc2-\\xdf](?!" LATER ")|[\\xe0-\\xef](?!" LATER                              \
    "{2})|[\\xf0-\\xf4](?!" LATER "{3})|"                                                                    \
    "(?<![\\xc2-\\xf4]|[\\xe0-\\xf4]" LATER "|[\\xf0-\\xf4]" LATER "{2})" LATER

/* Returns the length, which is 0 if the encoding lacks the character, or SIZE_MAX if it needed a shift. */
static size_t convert(iconv_t converter, uint32_t code, uint8_t *to)
{
    wchar_t wide = (wchar_t)code;
    char *in = (char *)&wide, *out = (char *)to;
    size_t in_left = sizeof wide, room = LONGEST_SPELLING;
    iconv(converter, NULL, NULL, NULL, NULL);
    if (iconv(converter, &in, &in_left, &out, &room) != 0)
        return 0;
    size_t length = LONGEST_SPELLING - room;
    iconv(converter, NULL, NULL, &out, &room); /* some hold a letter back, in case an accent follows */
    return length > 0 && length != LONGEST_SPELLING - room ? SIZE_MAX : LONGEST_SPELLING - room;
}

static struct spelled spell_code(const struct speller *speller, uint32_t code)
{
    struct spelled spelled = {{(uint8_t)code}, speller->kind == SPELLS_WIDE_BYTES ? 2 : 1};
    const struct syntax *syntax = speller->sets->syntax;
    if (speller->kind == SPELLS_LOCALE)
        spelled.length = (uint8_t)utf8_encode(code, spelled.bytes);
    if (speller->kind == SPELLS_BY_ICONV) {
        uint32_t wide = syntax->utf8 || btowc((int)code) == WEOF ? code : btowc((int)code);
        size_t length = convert(speller->converter, wide, spelled.bytes);
        spelled.length = (uint8_t)(length == SIZE_MAX ? 0 : length);
    }
    return spelled;
}

static struct speller *create(enum kind kind, const struct charsets *sets, enum code_form form)
{
    struct speller *speller = allocate(1, sizeof *speller);
    *speller = (struct speller){.kind = kind,
                                .sets = sets,
                                .converter = NULL,
                                .form = form,
                                .avoids_ascii_pairs = false,
                                .written.items = NULL};
    return speller;
}

struct speller *speller_of_locale(const struct charsets *sets)
{
    return sets->syntax->utf8 ? create(SPELLS_LOCALE, sets, FORM_UTF8)
                              : create(SPELLS_BYTES, sets, FORM_BYTES);
}

struct speller *speller_of_wide_bytes(const struct charsets *sets)
{
    return create(SPELLS_WIDE_BYTES, sets, FORM_BYTES);
}

struct speller *speller_create(const char *encoding, const struct charsets *sets, struct error *error)
{
    iconv_t converter = *encoding ? iconv_open(encoding, "WCHAR_T") : NULL;
    if (!converter || (intptr_t)converter == -1) {
        error_set(error, "unknown encoding '%s'; `iconv -l` lists them", encoding);
        return NULL;
    }
    struct speller *speller = create(SPELLS_BY_ICONV, sets, FORM_BYTES);
    uint8_t letter[LONGEST_SPELLING] = {0}, other[LONGEST_SPELLING];
    size_t length = convert(speller->converter = converter, 'a', letter), nonzero = 0;
    for (size_t i = 0; i < MIN(length, sizeof letter); i++)
        nonzero += letter[i] != 0;
    if (nonzero != 1 || convert(converter, 0x4e00, other) == SIZE_MAX ||
        convert(converter, 0xe9, other) == SIZE_MAX) {
        error_set(error,
                  "%s has byte-order marks or shift states, so a keyword has no one spelling; for UTF-16, "
                  "name UTF-16LE or UTF-16BE",
                  encoding);
        speller_free(speller);
        return NULL;
    }
    bool is_utf8 = convert(converter, 0xe9, other) == 2 && other[0] == 0xc3 && other[1] == 0xa9;
    speller->form = length == 1 ? is_utf8 ? FORM_UTF8 : FORM_BYTES
                                : (length == 2 ? FORM_UTF16_LE : FORM_UTF32_LE) + (letter[0] == 0);
    return speller;
}

struct speller *speller_of_wide_text(const struct charsets *sets)
{
    struct error ignored;
    struct speller *speller = speller_create("UTF-16LE", sets, &ignored);
    if (speller)
        speller->avoids_ascii_pairs = true;
    return speller;
}

void speller_free(struct speller *speller)
{
    if (!speller)
        return;
    if (speller->converter)
        iconv_close(speller->converter);
    for (size_t i = 0; i < speller->written.count; i++)
        free(speller->written.items[i].items);
    free(speller->written.items);
    free(speller);
}

static int compare_spelled(const void *left, const void *right)
{
    return memcmp(left, right, sizeof(struct spelled));
}

/* The spellings are sorted, and agree in `depth` bytes. Bytes with the same rest share a class. */
static void write_spellings(const struct spelled *items, size_t count, size_t depth, bool backward,
                            struct bytes *out)
{
    struct intern rests = {0};
    struct byteset classes[256] = {0};
    for (size_t first = 0, end; first < count; first = end) {
        for (end = first + 1; end < count && items[end].bytes[depth] == items[first].bytes[depth];)
            end++;
        struct bytes rest = {0};
        if (depth + 1 < items[first].length)
            write_spellings(items + first, end - first, depth + 1, backward, &rest);
        byteset_add(&classes[intern_add(&rests, rest.items ? rest.items : (const void *)"", rest.count)],
                    items[first].bytes[depth]);
        free(rest.items);
    }
    for (uint32_t id = 0; id < intern_count(&rests); id++) {
        bytes_append_string(out, intern_count(&rests) == 1 ? "" : id ? "|" : "(?:");
        bytes_append(out, intern_key(&rests, id), backward ? intern_length(&rests, id) : 0);
        append_class_regex(out, &classes[id]);
        bytes_append(out, intern_key(&rests, id), backward ? 0 : intern_length(&rests, id));
    }
    bytes_append_string(out, intern_count(&rests) == 1 ? "" : ")");
    intern_free(&rests);
}

static bool is_ascii_pair(uint32_t code)
{
    uint32_t low = code & 0xff, high = code >> 8;
    bool low_is_text = (low >= ' ' && low < 0x7f) || low == '\t' || low == '\n' || low == '\r';
    return (high >= ' ' && high < 0x7f && low_is_text) || (low == '\n' && (high == '\n' || high == '\r'));
}

/* Where the low byte comes first, it is the high one that neighbours share, so spellings are grouped from
 * their ends. */
static void write_members(const struct speller *speller, uint32_t id, struct bytes *out)
{
    const struct charset *set = charset_at(speller->sets, id);
    bool backward = speller->form == FORM_UTF16_LE || speller->form == FORM_UTF32_LE;
    uint32_t narrow = syntax_narrow_limit(speller->sets->syntax),
             end = set->open ? INVALID_BYTE : narrow + set->listed_count;
    bool is_negated = set->open && charset_contains(speller->sets, id, 0x10fffd),
         avoids_pairs =
             speller->avoids_ascii_pairs && set->open && !is_negated && !byteset_is_empty(set->narrow);
    ARRAY(struct spelled) all = {0};
    for (uint32_t i = 0; i < end; i++) {
        uint32_t code = i < narrow || set->open ? i : set->listed[i - narrow];
        struct spelled spelled = code >> 11 != 0xd800 >> 11 && !(avoids_pairs && is_ascii_pair(code)) &&
                                         charset_contains(speller->sets, id, code)
                                     ? spell_code(speller, code)
                                     : (struct spelled){{0}, 0},
                       own = {{0}, spelled.length};
        for (size_t k = 0; k < spelled.length; k++)
            own.bytes[k] = spelled.bytes[backward ? spelled.length - 1 - k : k];
        if (own.length > 0)
            ARRAY_PUSH(all, own);
    }
    sort(all.items, all.count, sizeof *all.items, compare_spelled);
    bool takes_stray_bytes = speller->kind == SPELLS_LOCALE && is_negated;
    bytes_append_string(out, all.count == 0 ? NOTHING : takes_stray_bytes ? "(?:" : "");
    if (all.count > 0)
        write_spellings(all.items, all.count, 0, backward, out);
    bytes_append_string(out, all.count > 0 && takes_stray_bytes ? "|" STRAY_BYTE ")" : "");
    free(all.items);
}

static bool write_set(struct speller *speller, uint32_t id, struct bytes *out)
{
    const struct charset *set = charset_at(speller->sets, id);
    while (speller->written.count <= id)
        ARRAY_PUSH(speller->written, (struct bytes){0});
    struct bytes *written = &speller->written.items[id];
    if (written->count == 0 && speller->kind == SPELLS_LOCALE && set->open && !set->rule)
        bytes_append_string(written, byteset_has(&set->narrow, '\n') ? "(?s:.)" : "[^\\n]");
    if (written->count == 0)
        write_members(speller, id, written);
    bytes_append(out, written->items, written->count);
    return strcmp(bytes_string(written), NOTHING) != 0;
}

/* A regex for one word character, in an encoding of single bytes or in YARA's wide ones. */
static void write_word_character(const struct speller *speller, struct bytes *out)
{
    const struct syntax *syntax = speller->sets->syntax;
    struct byteset words = {0};
    for (uint32_t code = 0; code < (speller->kind == SPELLS_BY_ICONV && syntax->utf8 ? 0x2000 : 0x100);
         code++) {
        bool is_word =
            code < syntax_narrow_limit(syntax) ? syntax->byte_context[code] == CONTEXT_WORD : iswalnum(code);
        struct spelled spelled = spell_code(speller, code);
        if (is_word && spelled.length == (speller->kind == SPELLS_WIDE_BYTES ? 2 : 1))
            byteset_add(&words, spelled.bytes[0]);
    }
    append_class_regex(out, &words);
    bytes_append_string(out, speller->kind == SPELLS_WIDE_BYTES ? "\\x00" : "");
}

static void write_assertion(const struct speller *speller, enum assertion assertion, struct bytes *out)
{
    const char *form = assertion == ASSERT_LINE_START       ? "\\A"
                       : assertion == ASSERT_LINE_END       ? "\\z"
                       : assertion == ASSERT_NO_WORD_BEFORE ? "(?<!W)"
                       : assertion == ASSERT_NO_WORD_AFTER  ? "(?!W)"
                       : assertion == ASSERT_WORD_START     ? "(?<!W)(?=W)"
                       : assertion == ASSERT_WORD_END       ? "(?<=W)(?!W)"
                       : assertion == ASSERT_WORD_EDGE      ? "(?:(?<!W)(?=W)|(?<=W)(?!W))"
                                                            : "(?:(?<=W)(?=W)|(?<!W)(?!W))";
    /* To YARA a place with no room for a character on one side is the edge of a word. */
    if (speller->kind == SPELLS_WIDE_BYTES && assertion == ASSERT_WORD_EDGE)
        form = "(?:(?<!W)(?=W)|(?<=W)(?!W)|(?<!(?s:..))|(?!(?s:..)))";
    if (speller->kind == SPELLS_WIDE_BYTES && assertion == ASSERT_NO_WORD_EDGE)
        form = "(?:(?<=W)(?=W)|(?<!W)(?!W)(?<=(?s:..))(?=(?s:..)))";
    if (speller->form != FORM_BYTES && strchr(form, 'W')) {
        edge_write(out, assertion, speller->form);
        return;
    }
    for (; *form; form++) {
        if (*form != 'W')
            bytes_put(out, (uint8_t)*form);
        else if (speller->kind == SPELLS_BYTES)
            bytes_append_string(out, "\\w");
        else
            write_word_character(speller, out);
    }
}

static bool write_node(struct speller *speller, const struct tree *tree, uint32_t id, struct bytes *out)
{
    const struct tree_node *node = tree_node(tree, id);
    bool is_choice = node->kind == NODE_CHOICE, can_match = !is_choice;
    if (node->kind == NODE_SET)
        return write_set(speller, node->value, out);
    if (node->kind == NODE_ASSERT)
        write_assertion(speller, node->value, out);
    if (node->kind == NODE_REFERENCE)
        bytes_format(out, tree->sets.syntax->ignore_case ? "(?i:\\g{%u})" : "\\g{%u}", node->value);
    if (node->kind == NODE_ASSERT || node->kind == NODE_REFERENCE)
        return true;
    bool is_bare = node->kind == NODE_SEQUENCE || (is_choice && node->first == node->last);
    bytes_append_string(out, is_bare ? "" : node->kind == NODE_GROUP && tree->widened ? "(" : "(?:");
    FOR_EACH_CHILD (child, tree, node) {
        bytes_append_string(out, is_choice && child != node->first ? "|" : "");
        bool own = write_node(speller, tree, child, out);
        can_match = is_choice ? can_match || own : can_match && own;
    }
    bytes_append_string(out, is_bare ? "" : ")");
    if (node->kind == NODE_REPEAT) {
        bytes_format(out, "{%u,", node->min);
        if (node->max != UNBOUNDED)
            bytes_append_number(out, node->max, 0);
        bytes_append_string(out, node->lazy ? "}?" : "}");
    }
    return can_match || (node->kind == NODE_REPEAT && node->min == 0);
}

bool spell_tree(struct speller *speller, const struct tree *tree, bool whole_words, struct bytes *regex)
{
    if (whole_words)
        write_assertion(speller, ASSERT_NO_WORD_BEFORE, regex);
    bool can_match = write_node(speller, tree, tree->root, regex);
    if (whole_words)
        write_assertion(speller, ASSERT_NO_WORD_AFTER, regex);
    return can_match;
}
