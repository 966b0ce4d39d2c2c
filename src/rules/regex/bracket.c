#include "rules/regex/bracket.h"

#include <regex.h>
#include <wchar.h>
#include <wctype.h>

struct code_range {
    uint32_t first, last;
};

struct bracket {
    struct char_rule rule;
    const struct syntax *syntax;
    bool negated;
    ARRAY(struct code_range) ranges;
    ARRAY(wctype_t) classes;
    bool depends_on_order; /* it has a range or an equivalence class that the locale's collation decides */
    bool has_collation;
    regex_t collation; /* the C library alone knows that order, so it is asked, as GNU grep asks it */
};

/* One item between the brackets, or one end of a range. */
struct element {
    int kind; /* ':', '=' or '.' for the three bracketed forms; 0 for a bare character */
    uint32_t code;
    char name[32];
};

static const char unmatched[] = "Unmatched [, [^, [:, [., or [=";

static bool holds_exactly(const struct bracket *bracket, uint32_t code)
{
    for (size_t i = 0; i < bracket->ranges.count; i++)
        if (code >= bracket->ranges.items[i].first && code <= bracket->ranges.items[i].last)
            return true;
    for (size_t i = 0; i < bracket->classes.count; i++)
        if (iswctype(bracket->syntax->utf8 ? code : btowc((int)code), bracket->classes.items[i]))
            return true;
    return false;
}

static bool test_bracket(struct char_rule *rule, uint32_t code)
{
    const struct bracket *bracket = (const struct bracket *)rule;
    const struct syntax *syntax = bracket->syntax;
    if (bracket->has_collation && code != 0) {
        uint8_t text[UTF8_MAX + 1] = {(uint8_t)code};
        if (syntax->utf8)
            utf8_encode(code, text);
        return regexec(&bracket->collation, (const char *)text, 0, NULL, 0) == 0;
    }
    uint32_t variants[MAX_CASE_VARIANTS] = {code};
    size_t count = syntax->ignore_case ? syntax_case_variants(syntax, code, variants) : 1;
    for (size_t i = 0; i < count; i++)
        if (holds_exactly(bracket, variants[i]))
            return !bracket->negated;
    return bracket->negated;
}

static void release_bracket(struct char_rule *rule)
{
    struct bracket *bracket = (struct bracket *)rule;
    if (bracket->has_collation)
        regfree(&bracket->collation);
    free(bracket->ranges.items);
    free(bracket->classes.items);
    free(bracket);
}

static bool read_element(const struct syntax *syntax, struct cursor *cursor, struct element *element,
                         struct error *error)
{
    *element = (struct element){0};
    if (cursor_left(cursor) == 0)
        return FAIL(error, unmatched);
    if (cursor_peek(cursor, 0) != '[' || !is_one_of(cursor_peek(cursor, 1), ":=.")) {
        element->code = cursor_character(cursor, syntax);
        return true;
    }
    element->kind = cursor_peek(cursor, 1);
    cursor->at += 2;
    size_t length = 0;
    while (cursor_peek(cursor, 0) != element->kind || cursor_peek(cursor, 1) != ']') {
        if (cursor_left(cursor) == 0 || length + 1 == sizeof element->name)
            return FAIL(error, unmatched);
        element->name[length++] = (char)*cursor->at++;
    }
    cursor->at += 2;
    if (element->kind != ':' &&
        (length == 0 || syntax_decode(syntax, (uint8_t *)element->name, length, &element->code) != length))
        return FAIL(error, "Invalid collation character");
    return true;
}

static bool add_class(struct bracket *bracket, const char *name, struct error *error)
{
    static const char *const names[] = {"alpha", "upper", "lower", "digit", "xdigit", "space",
                                        "punct", "alnum", "print", "graph", "cntrl",  "blank"};
    if (bracket->syntax->ignore_case && (strcmp(name, "upper") == 0 || strcmp(name, "lower") == 0))
        name = "alpha";
    for (size_t i = 0; i < COUNT_OF(names); i++) {
        if (strcmp(name, names[i]) == 0) {
            ARRAY_PUSH(bracket->classes, wctype(name));
            return true;
        }
    }
    return FAIL(error, "Invalid character class name");
}

static bool read_range_end(struct bracket *bracket, struct cursor *cursor, const struct element *first,
                           struct error *error)
{
    struct element last;
    if (!read_element(bracket->syntax, cursor, &last, error))
        return false;
    bool digits = digit_value((int)first->code) < 10 && digit_value((int)last.code) < 10;
    bool by_locale = bracket->syntax->collates && !digits;
    if (is_one_of(first->kind, ":=") || is_one_of(last.kind, ":=") || (!by_locale && first->code > last.code))
        return FAIL(error, "Invalid range end");
    bracket->depends_on_order |= by_locale;
    ARRAY_PUSH(bracket->ranges, (struct code_range){first->code, last.code});
    return true;
}

static bool read_items(struct bracket *bracket, struct cursor *cursor, struct error *error)
{
    const uint8_t *start = cursor->at;
    bool only_characters = true;
    do {
        struct element element;
        bool is_first = cursor->at == start;
        if (!read_element(bracket->syntax, cursor, &element, error))
            return false;
        if (!element.kind && element.code == '-' && !is_first && cursor_peek(cursor, 0) != ']')
            return FAIL(error, cursor_left(cursor) ? "Invalid range end" : unmatched);
        bool is_range = cursor_peek(cursor, 0) == '-' && cursor_peek(cursor, 1) != ']';
        only_characters &= !is_range && !element.kind;
        bracket->depends_on_order |= bracket->syntax->collates && element.kind == '=';
        if (is_range) {
            cursor->at++;
            if (!read_range_end(bracket, cursor, &element, error))
                return false;
        } else if (element.kind != ':') {
            ARRAY_PUSH(bracket->ranges, (struct code_range){element.code, element.code});
        } else if (!add_class(bracket, element.name, error)) {
            return false;
        }
    } while (!cursor_take(cursor, "]"));
    size_t length = (size_t)(cursor->at - start) - 1;
    if (only_characters && start[0] == ':' && start[length - 1] == ':' &&
        strspn((const char *)start, ":") < length)
        return FAIL(error, "character class syntax is [[:space:]], not [:space:]");
    return true;
}

static bool ask_the_locale(struct bracket *bracket, struct text text, struct error *error)
{
    char *source = format_string("%.*s", (int)text.length, (const char *)text.bytes);
    int status =
        regcomp(&bracket->collation, source, REG_NOSUB | (bracket->syntax->ignore_case ? REG_ICASE : 0));
    free(source);
    bracket->has_collation = status == 0;
    if (status != 0)
        regerror(status, &bracket->collation, error->message, sizeof error->message);
    return status == 0;
}

/* Lists the multibyte members of a set, or finds that it is open. */
static struct charset wide_members(const struct bracket *bracket)
{
    const struct syntax *syntax = bracket->syntax;
    struct charset set = {0};
    if (!syntax->utf8)
        return set;
    set.open = bracket->negated || bracket->has_collation;
    for (size_t i = 0; i < bracket->classes.count; i++)
        set.open |=
            bracket->classes.items[i] != wctype("digit") && bracket->classes.items[i] != wctype("xdigit");
    for (size_t i = 0; i < bracket->ranges.count; i++) {
        struct code_range range = bracket->ranges.items[i];
        for (uint32_t code = range.first; code <= range.last && code < INVALID_BYTE && !set.open; code++) {
            uint32_t variants[MAX_CASE_VARIANTS] = {code};
            size_t count = syntax->ignore_case ? syntax_case_variants(syntax, code, variants) : 1;
            while (count > 0)
                charset_add(&set, syntax, variants[--count]);
        }
    }
    return set;
}

uint32_t parse_bracket(struct charsets *sets, struct cursor *cursor, struct error *error)
{
    const uint8_t *start = cursor->at++;
    struct bracket *bracket = allocate(1, sizeof *bracket);
    bracket->rule = (struct char_rule){test_bracket, release_bracket};
    bracket->syntax = sets->syntax;
    bracket->negated = cursor_take(cursor, "^");
    bool valid = read_items(bracket, cursor, error);
    struct text text = {start, (size_t)(cursor->at - start)};
    uint32_t id = valid ? charsets_find(sets, '[', text.bytes, text.length) : NO_ID;
    if (!valid || id != NO_ID || (bracket->depends_on_order && !ask_the_locale(bracket, text, error))) {
        release_bracket(&bracket->rule);
        return id;
    }
    struct charset set = wide_members(bracket);
    charset_take_rule(&set, sets->syntax, &bracket->rule);
    return charsets_add(sets, '[', text.bytes, text.length, set);
}
