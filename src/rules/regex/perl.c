#include "rules/regex/perl.h"

#include "rules/regex/pcre.h"
#include "rules/regex/perl_class.h"

enum { MAX_OPEN_GROUPS = 250 }; /* PCRE2's own limit */

/* The inline options. The first two are handed on to PCRE2 with each class. */
enum option {
    CASELESS = PCRE_CASELESS,
    SPACED_CLASSES = PCRE_SPACED_CLASSES,
    SPACED = 4,
    DOT_ALL = 8,
    MULTILINE = 16,
    UNGREEDY = 32,
};

/* Functions return NO_ID for a construct that is not understood, and then the whole pattern is widened. */
struct parser {
    struct tree *tree;
    const struct syntax *syntax;
    struct cursor cursor;
    unsigned options, open_groups, groups;
    bool renumbers; /* (?| or (?n) has been seen, so `groups` is only an upper bound */
    bool is_ucp;    /* its classes and words follow Unicode */
    bool quoting;   /* between \Q and \E */
    bool has_plain_looks;
};

static uint32_t parse_choice(struct parser *parser);

static uint32_t widen(struct parser *parser, uint32_t node)
{
    parser->tree->widened = true;
    return node;
}

static uint32_t nothing(struct parser *parser)
{
    return tree_list(parser->tree, NODE_SEQUENCE);
}

/* `body` is what it looks at, or NO_ID if that could be anywhere. */
static uint32_t unknown_assertion(struct parser *parser, uint32_t body)
{
    struct tree *tree = parser->tree;
    tree->looks_around = true;
    tree->sight = add_lengths(tree->sight, body == NO_ID ? UNBOUNDED : tree_node(tree, body)->longest);
    return widen(parser, nothing(parser));
}

static uint32_t unknown_text(struct parser *parser)
{
    return widen(parser, tree_anything(parser->tree));
}

/* A reference has as many characters as its group took. A longer bound than a few would cost more states than
 * it saves. */
static uint32_t captured_text(struct parser *parser, uint32_t group)
{
    enum { FEW = 8 };
    struct tree *tree = parser->tree;
    for (const struct tree_node *node = tree->nodes.items; node < tree->nodes.items + tree->nodes.count;
         node++) {
        uint32_t longest = node->longest;
        if (node->kind == NODE_GROUP && node->value == group && longest <= FEW)
            return widen(parser, tree_repeat(tree, tree_set(tree, charsets_any(&tree->sets, true)), 0,
                                             longest, false));
    }
    return unknown_text(parser);
}

static unsigned class_flags(const struct parser *parser)
{
    return (parser->options & (CASELESS | SPACED_CLASSES)) | (parser->is_ucp ? PCRE_UCP : 0);
}

static uint32_t set_node(struct parser *parser, uint32_t set)
{
    return set == NO_ID ? NO_ID : tree_set(parser->tree, set);
}

static uint32_t character(struct parser *parser, uint64_t code)
{
    if (code >= (parser->syntax->utf8 ? INVALID_BYTE : 256))
        return NO_ID;
    return set_node(parser, perl_character(&parser->tree->sets, (uint32_t)code, class_flags(parser)));
}

/* An anchor that would also hold next to a newline is exact only where lines cannot contain one. */
static uint32_t anchor(struct parser *parser, enum assertion assertion, bool also_at_newlines)
{
    if (also_at_newlines && parser->syntax->terminator != '\n')
        return widen(parser, nothing(parser));
    return tree_assert(parser->tree, assertion);
}

/* The automata have one kind of word for all patterns. With --offsets it is written out for each. */
static uint32_t word_assertion(struct parser *parser, enum assertion assertion)
{
    if (!syntax_has_lines(parser->syntax) || parser->is_ucp == (parser->syntax->unicode_words != NULL))
        return tree_assert(parser->tree, assertion);
    parser->tree->looks_around = true;
    parser->tree->sight = add_lengths(parser->tree->sight, UTF8_MAX);
    return widen(parser, nothing(parser));
}

static bool skip_space(struct parser *parser)
{
    static const char *const wide_spaces[] = {"\xc2\x85", "\xe2\x80\x8e", "\xe2\x80\x8f", "\xe2\x80\xa8",
                                              "\xe2\x80\xa9"};
    struct cursor *cursor = &parser->cursor;
    if (is_one_of(cursor_peek(cursor, 0), parser->syntax->utf8 ? " \t\n\v\f\r" : " \t\n\v\f\r\x85")) {
        cursor->at++;
        return true;
    }
    for (size_t i = 0; parser->syntax->utf8 && i < COUNT_OF(wide_spaces); i++)
        if (cursor_take(cursor, wide_spaces[i]))
            return true;
    return false;
}

/* Steps over comments, quoting marks and, under (?x), white space. */
static void skip_ignored(struct parser *parser)
{
    struct cursor *cursor = &parser->cursor;
    while (parser->options & SPACED || is_one_of(cursor_peek(cursor, 0), "\\(")) {
        if (parser->quoting && !cursor_sees(cursor, "\\E"))
            return;
        if (cursor_take(cursor, "\\E"))
            parser->quoting = false;
        else if (cursor_take(cursor, "\\Q"))
            parser->quoting = true;
        else if (cursor_take(cursor, "(?#"))
            cursor_skip_past(cursor, ')');
        else if (parser->options & SPACED && cursor_take(cursor, "#"))
            cursor_skip_past(cursor, '\n');
        else if (!(parser->options & SPACED && skip_space(parser)))
            return;
    }
}

static uint32_t braced_character(struct parser *parser, unsigned base)
{
    uint64_t code;
    cursor_number(&parser->cursor, base, SIZE_MAX, &code);
    return cursor_take(&parser->cursor, "}") ? character(parser, code) : NO_ID;
}

/* A backslash and digits is a back-reference or an octal code, by PCRE2's rule. */
static uint32_t parse_numeric_escape(struct parser *parser)
{
    struct cursor *cursor = &parser->cursor, start = *cursor;
    uint64_t number;
    if (*start.at != '0') {
        cursor_number(cursor, 10, SIZE_MAX, &number);
        if (number < 10 && !parser->renumbers)
            return tree_wrap(parser->tree, NODE_REFERENCE, captured_text(parser, (uint32_t)number),
                             (uint32_t)number);
        if (number < 10 || *start.at >= '8')
            return unknown_text(parser);
        if (number <= parser->groups) /* an upper bound: (?| and (?n) number fewer */
            return NO_ID;
        *cursor = start;
    }
    cursor_number(cursor, 8, 3, &number);
    return character(parser, number);
}

static uint32_t parse_named_reference(struct parser *parser)
{
    struct cursor *cursor = &parser->cursor;
    int opening = cursor_peek(cursor, 0);
    uint64_t number;
    if (is_one_of(opening, "{<'")) {
        cursor->at++;
        cursor_skip_past(cursor, opening == '{' ? '}' : opening == '<' ? '>' : '\'');
    } else {
        cursor->at += is_one_of(opening, "+-");
        cursor_number(cursor, 10, SIZE_MAX, &number);
    }
    return unknown_text(parser);
}

static uint32_t parse_class_escape(struct parser *parser, int letter)
{
    struct cursor *cursor = &parser->cursor;
    const uint8_t *start = cursor->at - 2;
    if (is_one_of(letter, "pP") && cursor_left(cursor) > 0 && *cursor->at++ == '{')
        cursor_skip_past(cursor, '}');
    struct text source = {start, (size_t)(cursor->at - start)};
    return set_node(parser, perl_class(&parser->tree->sets, source, class_flags(parser)));
}

static uint32_t parse_letter_escape(struct parser *parser, int letter)
{
    static const char control_letters[] = "aefnrt", controls[] = "\a\033\f\n\r\t";
    struct cursor *cursor = &parser->cursor;
    uint64_t code;
    if (is_one_of(letter, control_letters))
        return character(parser, (uint8_t)controls[strchr(control_letters, letter) - control_letters]);
    if (is_one_of(letter, "dDwWsShHvVpP"))
        return parse_class_escape(parser, letter);
    switch (letter) {
    case 'x':
        if (cursor_take(cursor, "{"))
            return braced_character(parser, 16);
        cursor_number(cursor, 16, 2, &code);
        return character(parser, code);
    case 'o':
        return cursor_take(cursor, "{") ? braced_character(parser, 8) : NO_ID;
    case 'c':
        if (cursor_left(cursor) == 0)
            return NO_ID;
        code = *cursor->at++;
        return character(parser, (ascii_is_letter((uint32_t)code) ? code & 0x5f : code) ^ 0x40);
    case 'N':
        if (cursor_take(cursor, "{U+"))
            return braced_character(parser, 16);
        return tree_set(parser->tree, charsets_any(&parser->tree->sets, false));
    case 'b':
    case 'B':
        return word_assertion(parser, letter == 'b' ? ASSERT_WORD_EDGE : ASSERT_NO_WORD_EDGE);
    case 'A':
        return anchor(parser, ASSERT_LINE_START, false);
    case 'z':
    case 'Z':
        return anchor(parser, ASSERT_LINE_END, letter == 'Z');
    case 'G':
        return unknown_assertion(parser, NO_ID);
    case 'K':
        parser->tree->moves_start = true;
        return nothing(parser);
    case 'g':
    case 'k':
        return parse_named_reference(parser);
    case 'R':
    case 'X':
        return unknown_text(parser);
    default:
        return NO_ID;
    }
}

static uint32_t parse_escape(struct parser *parser)
{
    int letter = cursor_peek(&parser->cursor, 0);
    if (letter == END_OF_TEXT)
        return NO_ID;
    if (digit_value(letter) < 10)
        return parse_numeric_escape(parser);
    if (!ascii_is_letter((uint32_t)letter))
        return character(parser, cursor_character(&parser->cursor, parser->syntax));
    parser->cursor.at++;
    return parse_letter_escape(parser, letter);
}

/* Reads up to the `)`. Options set inside end there. */
static uint32_t parse_group_body(struct parser *parser, unsigned options)
{
    if (parser->open_groups == MAX_OPEN_GROUPS)
        return NO_ID;
    unsigned outer = parser->options;
    parser->options = options;
    parser->open_groups++;
    uint32_t body = parse_choice(parser);
    parser->open_groups--;
    parser->options = outer;
    return cursor_take(&parser->cursor, ")") ? body : NO_ID;
}

/* (?i) and (?i:...), after the `(?`. */
static uint32_t parse_options(struct parser *parser)
{
    static const char letters[] = "ixsmUJn";
    static const unsigned bits[] = {CASELESS, SPACED, DOT_ALL, MULTILINE, UNGREEDY, 0, 0};
    struct cursor *cursor = &parser->cursor;
    unsigned options = cursor_take(cursor, "^") ? parser->options & UNGREEDY : parser->options;
    for (bool clearing = false; !is_one_of(cursor_peek(cursor, 0), ":)"); cursor->at++) {
        int letter = cursor_peek(cursor, 0);
        parser->renumbers |= letter == 'n';
        if (letter == '-') {
            clearing = true;
        } else if (is_one_of(letter, letters)) {
            unsigned bit = bits[strchr(letters, letter) - letters];
            options &= letter == 'x' ? ~(unsigned)(SPACED | SPACED_CLASSES) : ~bit;
            if (!clearing)
                options |= letter == 'x' && cursor->at[-1] == 'x' ? SPACED | SPACED_CLASSES : bit;
        } else {
            return NO_ID;
        }
    }
    if (*cursor->at++ == ':')
        return parse_group_body(parser, options);
    parser->options = options;
    return nothing(parser);
}

/* After the `=` or `!` of a look-around. */
static uint32_t parse_look(struct parser *parser, unsigned flags)
{
    struct tree *tree = parser->tree;
    flags |= parser->cursor.at[-1] == '!' ? LOOKS_FOR_ABSENCE : 0;
    uint32_t body = parse_group_body(parser, parser->options);
    if (body == NO_ID)
        return NO_ID;
    bool was_widened = tree->widened;
    uint32_t look = unknown_assertion(parser, body);
    if (tree_is_set_string(tree, body)) {
        tree->nodes.items[look].look = (uint8_t)flags;
        tree->nodes.items[look].value = body;
        tree->widened = was_widened; /* until the whole pattern has been read */
        parser->has_plain_looks = true;
    }
    return look;
}

/* What follows a `(`. */
static uint32_t parse_group(struct parser *parser)
{
    struct cursor *cursor = &parser->cursor;
    if (cursor_sees(cursor, "*")) /* a verb, or an option for the whole pattern */
        return NO_ID;
    if (cursor_take(cursor, "?<!\\w)"))
        return word_assertion(parser, ASSERT_NO_WORD_BEFORE);
    if (cursor_take(cursor, "?!\\w)"))
        return word_assertion(parser, ASSERT_NO_WORD_AFTER);
    if (cursor_take(cursor, "?=") || cursor_take(cursor, "?!"))
        return parse_look(parser, LOOKS);
    if (cursor_take(cursor, "?<=") || cursor_take(cursor, "?<!"))
        return parse_look(parser, LOOKS | LOOKS_BEHIND);
    if (cursor_take(cursor, "?C'edge ") && cursor_skip_past(cursor, ')')) /* see edges.h */
        return unknown_assertion(
            parser, tree_repeat(parser->tree, tree_set(parser->tree, charsets_any(&parser->tree->sets, true)),
                                0, UTF8_MAX, false));
    if (cursor_take(cursor, "?>"))
        return widen(parser, parse_group_body(parser, parser->options));
    if (cursor_take(cursor, "?P=") || cursor_take(cursor, "?P>") || cursor_take(cursor, "?&") ||
        (cursor_sees(cursor, "?") && is_one_of(cursor_peek(cursor, 1), "R+0123456789")))
        return cursor_skip_past(cursor, ')') ? unknown_text(parser) : NO_ID;
    if (cursor_take(cursor, "?<*"))
        return NO_ID;
    if (cursor_take(cursor, "?<") || cursor_take(cursor, "?P<"))
        cursor_skip_past(cursor, '>');
    else if (cursor_take(cursor, "?'"))
        cursor_skip_past(cursor, '\'');
    else if (cursor_take(cursor, "?|"))
        parser->renumbers = true;
    else if (cursor_take(cursor, "?"))
        return parse_options(parser);
    uint32_t number = ++parser->groups, body = parse_group_body(parser, parser->options);
    return body == NO_ID ? NO_ID : tree_wrap(parser->tree, NODE_GROUP, body, number);
}

static uint32_t parse_atom(struct parser *parser)
{
    struct cursor *cursor = &parser->cursor;
    struct charsets *sets = &parser->tree->sets;
    if (parser->quoting || !is_one_of(cursor_peek(cursor, 0), "(\\[.^$"))
        return character(parser, cursor_character(cursor, parser->syntax));
    if (cursor_sees(cursor, "[[:<:]]") || cursor_sees(cursor, "[[:>:]]"))
        return NO_ID;
    if (cursor_sees(cursor, "["))
        return set_node(parser, perl_bracket(sets, cursor, class_flags(parser)));
    switch (*cursor->at++) {
    case '(':
        return parse_group(parser);
    case '\\':
        return parse_escape(parser);
    case '.':
        return tree_set(parser->tree, charsets_any(sets, parser->options & DOT_ALL));
    case '^':
        return anchor(parser, ASSERT_LINE_START, parser->options & MULTILINE);
    default:
        return anchor(parser, ASSERT_LINE_END, parser->options & MULTILINE);
    }
}

static bool read_interval(struct cursor *cursor, uint64_t *min, uint64_t *max)
{
    struct cursor inside = *cursor;
    if (!cursor_take(&inside, "{") || !cursor_number(&inside, 10, SIZE_MAX, min))
        return false;
    *max = *min;
    if (cursor_take(&inside, ",") && !cursor_number(&inside, 10, SIZE_MAX, max))
        *max = UNBOUNDED;
    if (!cursor_take(&inside, "}"))
        return false;
    *cursor = inside;
    return true;
}

/* Newer versions of PCRE2 read {,n} and { n } as repeats, and older ones as text. */
static bool sees_disputed_interval(const struct cursor *cursor)
{
    size_t ahead = 1;
    while (is_one_of(cursor_peek(cursor, ahead), "0123456789, \t"))
        ahead++;
    return cursor_sees(cursor, "{") && ahead > 2 && cursor_peek(cursor, ahead) == '}';
}

static uint32_t parse_repeat(struct parser *parser, uint32_t atom)
{
    struct cursor *cursor = &parser->cursor;
    skip_ignored(parser);
    int symbol = cursor_peek(cursor, 0);
    uint64_t min = symbol == '+', max = symbol == '?' ? 1 : UNBOUNDED;
    if (parser->quoting || !is_one_of(symbol, "*+?{"))
        return atom;
    if (symbol != '{')
        cursor->at++;
    else if (!read_interval(cursor, &min, &max))
        return sees_disputed_interval(cursor) ? NO_ID : atom;
    if (min > max || min > UINT16_MAX)
        return NO_ID;
    skip_ignored(parser);
    bool lazy = parser->options & UNGREEDY;
    if (!parser->quoting && cursor_take(cursor, "?"))
        lazy = !lazy;
    else if (!parser->quoting && cursor_take(cursor, "+")) /* possessive */
        parser->tree->widened = true;
    return tree_repeat(parser->tree, atom, (uint32_t)min, (uint32_t)MIN(max, UNBOUNDED), lazy);
}

/* A line can match (?<=A)B(?=C) only if it matches ABC, which gives the engines more to look for. That holds
 * only at the ends of the whole pattern, and where the tree is not asked how far a match reaches. */
static uint32_t parse_outer_look(struct parser *parser, bool at_start)
{
    const struct syntax *syntax = parser->syntax;
    if (parser->quoting || parser->open_groups > 0 || !syntax_has_lines(syntax) || syntax->whole_words ||
        syntax->whole_lines)
        return parse_atom(parser);
    bool is_behind = at_start && cursor_take(&parser->cursor, "(?<=");
    if (!is_behind && !cursor_take(&parser->cursor, "(?="))
        return parse_atom(parser);
    uint32_t body = parse_group_body(parser, parser->options), unknown = unknown_assertion(parser, body);
    skip_ignored(parser);
    int next = cursor_peek(&parser->cursor, 0);
    bool counts =
        is_behind ? !is_one_of(next, "*+?{") : next == END_OF_TEXT || (next == '|' && !parser->quoting);
    return counts || body == NO_ID ? body : unknown;
}

static uint32_t parse_branch(struct parser *parser)
{
    uint32_t branch = nothing(parser);
    for (bool at_start = true;;) {
        skip_ignored(parser);
        int next = cursor_peek(&parser->cursor, 0);
        if (next == END_OF_TEXT || (!parser->quoting && is_one_of(next, "|)")))
            return branch;
        uint32_t atom = parse_outer_look(parser, at_start);
        if (atom == NO_ID || (atom = parse_repeat(parser, atom)) == NO_ID)
            return NO_ID;
        at_start &= tree_node(parser->tree, atom)->kind == NODE_SEQUENCE &&
                    tree_node(parser->tree, atom)->first == NO_ID;
        tree_append(parser->tree, branch, atom);
    }
}

static uint32_t parse_choice(struct parser *parser)
{
    uint32_t choice = tree_list(parser->tree, NODE_CHOICE);
    do {
        uint32_t branch = parse_branch(parser);
        if (branch == NO_ID)
            return NO_ID;
        tree_append(parser->tree, choice, branch);
    } while (cursor_take(&parser->cursor, "|"));
    return choice;
}

void parse_perl(struct tree *tree, struct text text)
{
    const struct syntax *syntax = tree->sets.syntax;
    unsigned options = (syntax->ignore_case ? CASELESS : 0) | (syntax_has_lines(syntax) ? 0 : DOT_ALL);
    struct parser parser = {.tree = tree,
                            .syntax = syntax,
                            .cursor = cursor_over(text),
                            .options = options,
                            .is_ucp = syntax->unicode && syntax->utf8};
    for (bool is_ucp;
         syntax->utf8 && ((is_ucp = cursor_take(&parser.cursor, "(*UCP)")) ||
                          cursor_take(&parser.cursor, "(*UTF)") || cursor_take(&parser.cursor, "(*UTF8)"));)
        parser.is_ucp |= is_ucp;
    tree->root = parse_choice(&parser);
    if (tree->root == NO_ID || cursor_left(&parser.cursor) > 0 ||
        tree_node(tree, tree->root)->size > MAX_PATTERN_SIZE) {
        tree->looks_around = tree->opaque = true;
        tree->sight = UNBOUNDED;
        tree->root = unknown_text(&parser);
    }
    tree->widened_by_looks_alone = parser.has_plain_looks && !tree->widened;
    tree->widened |= parser.has_plain_looks;
}
