#include "rules/regex/posix.h"

#include "rules/regex/bracket.h"

enum { MAX_REPEAT = 32767, MAX_GROUP = 9, MAX_OPEN_GROUPS = MAX_NESTING / 4 };

struct parser {
    struct tree *tree;
    struct cursor cursor;
    struct error *error;
    bool extended;
    unsigned open_groups, groups;
    unsigned closed_groups;           /* a bit for each group that may be referred to here */
    uint32_t stand_in[MAX_GROUP + 1]; /* a group's body, if that can stand for a reference to it */
    unsigned context_sensitive_atoms; /* assertions and references so far */
};

struct repeat {
    uint32_t min, max;
};

static uint32_t parse_choice(struct parser *parser);

static uint32_t reject(struct parser *parser, const char *message)
{
    error_set(parser->error, "%s", message);
    return NO_ID;
}

/* An operator is bare in ERE and has a backslash in BRE. */
static bool sees_operator(const struct parser *parser, int symbol)
{
    if (parser->extended)
        return cursor_peek(&parser->cursor, 0) == symbol;
    return cursor_peek(&parser->cursor, 0) == '\\' && cursor_peek(&parser->cursor, 1) == symbol;
}

static bool take_operator(struct parser *parser, int symbol)
{
    if (!sees_operator(parser, symbol))
        return false;
    parser->cursor.at += parser->extended ? 1 : 2;
    return true;
}

static bool at_end_of_branch(const struct parser *parser)
{
    return cursor_left(&parser->cursor) == 0 || sees_operator(parser, '|') ||
           (sees_operator(parser, ')') && (parser->open_groups > 0 || !parser->extended));
}

/* Reads what follows a `{`. In ERE a brace that starts no interval is an ordinary character, and so is
 * one with nothing before it whose interval is malformed. */
static bool read_interval(struct parser *parser, struct repeat *repeat, bool leading)
{
    struct cursor *cursor = &parser->cursor;
    uint64_t min, max;
    bool has_min = cursor_number(cursor, 10, SIZE_MAX, &min), has_comma = cursor_take(cursor, ",");
    if (!cursor_number(cursor, 10, SIZE_MAX, &max))
        max = has_comma ? UINT64_MAX : min;
    bool closed = take_operator(parser, '}');
    if (closed && (has_min || has_comma) && min <= max) {
        *repeat = (struct repeat){(uint32_t)min, (uint32_t)max};
        if ((max == UINT64_MAX ? min : max) > MAX_REPEAT)
            return FAIL(parser->error, "Regular expression too big: a repeat count is over %d", MAX_REPEAT);
        return true;
    }
    if (parser->extended && (leading || !(closed || cursor_sees(cursor, ","))))
        return false;
    bool ever_closed = closed || parser->extended || memmem(cursor->at, cursor_left(cursor), "\\}", 2);
    return FAIL(parser->error, ever_closed ? "Invalid content of \\{\\}" : "Unmatched \\{");
}

static bool read_repeat(struct parser *parser, struct repeat *repeat, bool leading)
{
    struct cursor before = parser->cursor;
    const char *warning;
    if (cursor_take(&parser->cursor, "*")) {
        *repeat = (struct repeat){0, UNBOUNDED};
        warning = "* at start of expression";
    } else if (take_operator(parser, '+')) {
        *repeat = (struct repeat){1, UNBOUNDED};
        warning = "+ at start of expression";
    } else if (take_operator(parser, '?')) {
        *repeat = (struct repeat){0, 1};
        warning = "? at start of expression";
    } else if (take_operator(parser, '{') && read_interval(parser, repeat, leading)) {
        warning = "{...} at start of expression";
    } else {
        parser->cursor = before;
        return false;
    }
    if (leading)
        parser->tree->warning = warning;
    return true;
}

static uint32_t parse_group(struct parser *parser)
{
    if (parser->open_groups == MAX_OPEN_GROUPS) {
        error_set(parser->error, "parentheses are nested more than %d deep", MAX_OPEN_GROUPS);
        return NO_ID;
    }
    unsigned number = ++parser->groups, sensitive = parser->context_sensitive_atoms;
    parser->open_groups++;
    uint32_t body = parse_choice(parser);
    parser->open_groups--;
    if (body == NO_ID)
        return NO_ID;
    if (!take_operator(parser, ')'))
        return reject(parser, "Unmatched ( or \\(");
    if (number <= MAX_GROUP) {
        parser->closed_groups |= 1U << number;
        parser->stand_in[number] = sensitive == parser->context_sensitive_atoms ? body : NO_ID;
    }
    return tree_wrap(parser->tree, NODE_GROUP, body, number);
}

static uint32_t reference(struct parser *parser, unsigned number)
{
    if (!(parser->closed_groups >> number & 1))
        return reject(parser, "Invalid back reference");
    struct tree *tree = parser->tree;
    uint32_t stand_in = parser->stand_in[number];
    parser->context_sensitive_atoms++;
    tree->widened = true;
    return tree_wrap(tree, NODE_REFERENCE, stand_in == NO_ID ? tree_anything(tree) : stand_in, number);
}

static uint32_t assertion(struct parser *parser, enum assertion kind)
{
    parser->context_sensitive_atoms++;
    return tree_assert(parser->tree, kind);
}

static uint32_t bracket(struct parser *parser, struct cursor *cursor)
{
    uint32_t set = parse_bracket(&parser->tree->sets, cursor, parser->error);
    return set == NO_ID ? NO_ID : tree_set(parser->tree, set);
}

static uint32_t character(struct parser *parser)
{
    return tree_character(parser->tree, cursor_character(&parser->cursor, parser->tree->sets.syntax));
}

static uint32_t parse_escape(struct parser *parser)
{
    static const char assertion_letters[] = "`'<>bB", class_letters[] = "wWsS";
    static const enum assertion assertions[] = {ASSERT_LINE_START, ASSERT_LINE_END,  ASSERT_WORD_START,
                                                ASSERT_WORD_END,   ASSERT_WORD_EDGE, ASSERT_NO_WORD_EDGE};
    static const char *const classes[] = {"[_[:alnum:]]", "[^_[:alnum:]]", "[[:space:]]", "[^[:space:]]"};
    int letter = cursor_peek(&parser->cursor, 0);
    if (letter == END_OF_TEXT)
        return reject(parser, "Trailing backslash");
    if (!is_one_of(letter, "`'<>bBwWsS123456789"))
        return character(parser);
    parser->cursor.at++;
    if (is_one_of(letter, assertion_letters))
        return assertion(parser, assertions[strchr(assertion_letters, letter) - assertion_letters]);
    if (!is_one_of(letter, class_letters))
        return reference(parser, digit_value(letter));
    const char *class = classes[strchr(class_letters, letter) - class_letters];
    struct cursor cursor = cursor_over(text_of(class));
    return bracket(parser, &cursor);
}

static uint32_t parse_atom(struct parser *parser, bool first_in_branch)
{
    struct cursor *cursor = &parser->cursor;
    if (take_operator(parser, '('))
        return parse_group(parser);
    if ((parser->extended || first_in_branch) && cursor_take(cursor, "^"))
        return assertion(parser, ASSERT_LINE_START);
    if (cursor_take(cursor, "$")) {
        if (parser->extended || at_end_of_branch(parser))
            return assertion(parser, ASSERT_LINE_END);
        cursor->at--;
    }
    if (cursor_take(cursor, "."))
        return tree_set(parser->tree, charsets_any(&parser->tree->sets, true));
    if (cursor_sees(cursor, "["))
        return bracket(parser, cursor);
    return cursor_take(cursor, "\\") ? parse_escape(parser) : character(parser);
}

/* While a branch has only assertions, BRE reads a repeat operator as a character, and ERE warns. */
static uint32_t parse_branch(struct parser *parser)
{
    struct tree *tree = parser->tree;
    uint32_t branch = tree_list(tree, NODE_SEQUENCE);
    struct repeat repeat;
    while (parser->extended && read_repeat(parser, &repeat, true))
        if (parser->open_groups > 0 && parser->cursor.at[-1] != '}' && sees_operator(parser, ')'))
            return reject(parser, "Unmatched ( or \\(");
    for (bool leading = true; !failed(parser->error) && !at_end_of_branch(parser);) {
        uint32_t atom = parse_atom(parser, tree_node(tree, branch)->first == NO_ID);
        if (atom == NO_ID)
            return NO_ID;
        leading &= tree_node(tree, atom)->kind == NODE_ASSERT;
        while ((parser->extended || !leading) && read_repeat(parser, &repeat, leading))
            atom = tree_repeat(tree, atom, repeat.min, repeat.max, false);
        tree_append(tree, branch, atom);
    }
    return failed(parser->error) ? NO_ID : branch;
}

/* A branch cannot refer to the groups of the branches beside it. */
static uint32_t parse_choice(struct parser *parser)
{
    uint32_t choice = tree_list(parser->tree, NODE_CHOICE);
    unsigned closed_before = parser->closed_groups, closed_after = 0;
    do {
        parser->closed_groups = closed_before;
        uint32_t branch = parse_branch(parser);
        if (branch == NO_ID)
            return NO_ID;
        tree_append(parser->tree, choice, branch);
        closed_after |= parser->closed_groups;
    } while (take_operator(parser, '|'));
    parser->closed_groups = closed_after;
    return choice;
}

bool parse_posix(struct tree *tree, struct text text, struct error *error)
{
    struct error own = {0};
    struct parser parser = {.tree = tree,
                            .cursor = cursor_over(text),
                            .error = &own,
                            .extended = tree->sets.syntax->dialect == DIALECT_EXTENDED};
    tree->root = parse_choice(&parser);
    if (tree->root == NO_ID)
        return FAIL(error, "%s", own.message);
    return cursor_left(&parser.cursor) == 0 || FAIL(error, "Unmatched ) or \\)");
}
