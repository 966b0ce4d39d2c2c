/* A recursive descent. From the loosest binding to the tightest: or; and; not and defined; loops and
 * comparisons; and then the table of operators. Types are checked, and constants folded, as the tree is
 * built. */
#include "query/yara/condition.h"

enum { DEEPEST = 300, COMPARISON = 0 };

/* Where one symbol starts another, the longer comes first. */
static const struct binary {
    const char *symbol;
    enum operation operation;
    unsigned level;
} binaries[] = {
    {"*", OP_MULTIPLY, 6},
    {"\\", OP_DIVIDE, 6},
    {"%", OP_REMAINDER, 6},
    {"+", OP_ADD, 5},
    {"-", OP_SUBTRACT, 5},
    {"<<", OP_SHIFT_LEFT, 4},
    {">>", OP_SHIFT_RIGHT, 4},
    {"&", OP_BIT_AND, 3},
    {"^", OP_BIT_XOR, 2},
    {"|", OP_BIT_OR, 1},
    {"==", OP_EQUAL, 0},
    {"!=", OP_NOT_EQUAL, 0},
    {"<=", OP_AT_MOST, 0},
    {">=", OP_AT_LEAST, 0},
    {"<", OP_LESS, 0},
    {">", OP_GREATER, 0},
    {"contains", OP_CONTAINS, 0},
    {"icontains", OP_ICONTAINS, 0},
    {"startswith", OP_STARTS_WITH, 0},
    {"istartswith", OP_ISTARTS_WITH, 0},
    {"endswith", OP_ENDS_WITH, 0},
    {"iendswith", OP_IENDS_WITH, 0},
    {"iequals", OP_IEQUALS, 0},
};

/* NULL, with the cursor where it was, if no operator of this level or a tighter one comes next. In `50% of`
 * the sign is none. */
static const struct binary *take_binary(struct parser *parser, unsigned level)
{
    const uint8_t *start = next_place(parser);
    for (const struct binary *binary = binaries; binary < binaries + COUNT_OF(binaries); binary++) {
        if (cursor_peek(parser->cursor, 0) != *binary->symbol ||
            !(binary->operation >= OP_CONTAINS ? take_keyword : take_symbol)(parser, binary->symbol))
            continue;
        if (binary->level >= level && !(binary->operation == OP_REMAINDER && take_keyword(parser, "of")))
            return binary;
        break;
    }
    parser->cursor->at = start;
    return NULL;
}

/* 0 if the operation takes no such operands. */
static unsigned result_types(enum operation operation, unsigned left, unsigned right)
{
    const unsigned number = TYPE_INTEGER | TYPE_FLOAT;
    bool on_numbers = left & number && right & number, on_strings = left & right & TYPE_STRING;
    if (operation >= OP_EQUAL)
        return on_strings || (on_numbers && operation < OP_CONTAINS) ? TYPE_BOOLEAN : 0;
    return (left & right & TYPE_INTEGER) |
           (on_numbers && operation < OP_REMAINDER ? (left | right) & TYPE_FLOAT : 0);
}

static struct expression *combine(struct parser *parser, const uint8_t *place, enum operation operation,
                                  struct expression *left, struct expression *right)
{
    unsigned types = result_types(operation, left->types, right->types);
    if (!types)
        return FAULT_AT(parser, place, "this operator does not take operands of these types");
    if ((operation == OP_DIVIDE || operation == OP_REMAINDER) && types == TYPE_INTEGER &&
        right->constant.kind == VALUE_INTEGER && right->constant.integer == 0)
        return FAULT_AT(parser, place, "this divides by zero");
    if (left->kind != IS_CONSTANT || right->kind != IS_CONSTANT)
        return make_node(parser, IS_OPERATION, types, operation, followed_by(left, right));
    left->constant = operate(operation, left->constant, right->constant);
    left->types = types;
    return left;
}

static bool go_deeper(struct parser *parser)
{
    return parser->depth++ < DEEPEST || FAIL(parser->reading->error, "the condition is nested too deeply");
}

static struct expression *read_unary(struct parser *parser)
{
    const uint8_t *place = next_place(parser);
    bool negates = take_symbol(parser, "-"), inverts = !negates && take_symbol(parser, "~");
    struct expression *operand = !go_deeper(parser)   ? NULL
                                 : negates || inverts ? read_unary(parser)
                                                      : read_operand(parser);
    parser->depth--;
    return operand && (negates || inverts) ? combine(parser, place, negates ? OP_MULTIPLY : OP_BIT_XOR,
                                                     operand, make_constant(parser, integer_value(-1)))
                                           : operand;
}

static struct expression *read_level(struct parser *parser, unsigned level)
{
    struct expression *left = read_unary(parser);
    while (left) {
        const uint8_t *place = next_place(parser);
        const struct binary *binary = take_binary(parser, level);
        if (!binary)
            break;
        struct expression *right = read_level(parser, binary->level + 1);
        left = right ? combine(parser, place, binary->operation, left, right) : NULL;
    }
    return left;
}

static struct expression *read_number(struct parser *parser)
{
    return read_level(parser, COMPARISON + 1);
}

static bool add_variable(struct parser *parser, struct text name)
{
    if (parser->variable_count == MOST_VARIABLES)
        return FAIL(parser->reading->error, "loops are nested too deeply");
    parser->variables[parser->variable_count++] = (struct variable){name, ANY_TYPE};
    return true;
}

/* As in YARA, `all` is an undefined number. NULL if none of the three words comes next. */
static struct expression *take_quantifier(struct parser *parser)
{
    return take_keyword(parser, "all")    ? make_constant(parser, UNDEFINED_VALUE)
           : take_keyword(parser, "any")  ? make_constant(parser, integer_value(1))
           : take_keyword(parser, "none") ? make_constant(parser, integer_value(0))
                                          : NULL;
}

static struct expression *read_body(struct parser *parser)
{
    struct expression *body =
        expect_symbol(parser, ":") && expect_symbol(parser, "(") ? read_condition(parser) : NULL;
    return body && expect_symbol(parser, ")") ? body : NULL;
}

/* Reads what follows `of`. */
static struct expression *read_of(struct parser *parser, struct expression *quantifier, bool has_body)
{
    unsigned variable = parser->variable_count, outer = parser->string_variable;
    const uint8_t *start = next_place(parser);
    bool has_strings;
    struct expression *set = quantifier->next = read_set(parser, &has_strings);
    if (set && has_body && !has_strings)
        return FAULT_AT(parser, start, "expected strings");
    if (!set || !add_variable(parser, text_of("")))
        return NULL;
    struct expression *item = make_node(parser, IS_VARIABLE, TYPE_BOOLEAN, variable, NULL);
    parser->string_variable = has_body ? variable + 1 : outer;
    set->next = has_body ? read_body(parser) : has_strings ? read_occurrence(parser, item) : item;
    parser->string_variable = outer;
    parser->variable_count = variable;
    return set->next
               ? make_node(parser, item->next ? IS_OF_IN_PLACE : IS_LOOP, TYPE_BOOLEAN, variable, quantifier)
               : NULL;
}

/* Reads what follows `for`. */
static struct expression *read_for(struct parser *parser)
{
    struct expression *quantifier = take_quantifier(parser), *items;
    if (!quantifier && !(quantifier = read_integer(parser)))
        return NULL;
    if (take_keyword(parser, "of"))
        return read_of(parser, quantifier, true);
    struct text names[2] = {{0}, {0}};
    unsigned count = 0, variable = parser->variable_count;
    do
        names[count++] = (next_place(parser), read_word(parser->cursor));
    while (count < 2 && take_symbol(parser, ","));
    if (names[count - 1].length == 0 || !take_keyword(parser, "in"))
        return FAULT_AT(parser, parser->cursor->at, "expected `of`, or a variable and `in`");
    const uint8_t *start = next_place(parser);
    if (!(items = cursor_sees(parser->cursor, "(") ? read_range(parser, true) : read_operand(parser)))
        return NULL;
    if (!(items->types & TYPE_OBJECT) && (count > 1 || (items->kind != IS_RANGE && items->kind != IS_LIST)))
        return FAULT_AT(parser, start, "expected %s",
                        count > 1 ? "a dictionary" : "a range, a list or an array");
    if (!add_variable(parser, names[0]) ||
        (items->types & TYPE_OBJECT && !add_variable(parser, count > 1 ? names[1] : text_of(""))))
        return NULL;
    parser->variables[variable].types = items->types & TYPE_OBJECT ? ANY_TYPE : items->types;
    items->next = read_body(parser);
    parser->variable_count = variable;
    return items->next ? make_node(parser, IS_LOOP, TYPE_BOOLEAN, variable, followed_by(quantifier, items))
                       : NULL;
}

static struct expression *read_match(struct parser *parser, const uint8_t *start, struct expression *subject)
{
    const uint8_t *place = next_place(parser);
    if (!(subject->types & TYPE_STRING))
        return FAULT_AT(parser, start, "only a string can match a regex");
    if (!cursor_sees(parser->cursor, "/"))
        return FAULT_AT(parser, place, "expected a regex");
    if (!(subject->next = read_operand(parser)))
        return NULL;
    if (compile_regex(parser, subject->next))
        return make_node(parser, IS_MATCH, TYPE_BOOLEAN, 0, subject);
    parser->cursor->at = place;
    return NULL;
}

static struct expression *read_test(struct parser *parser)
{
    const uint8_t *start = next_place(parser);
    if (take_keyword(parser, "for"))
        return read_for(parser);
    struct expression *left = take_quantifier(parser);
    if (left)
        return take_keyword(parser, "of") ? read_of(parser, left, false)
                                          : FAULT_AT(parser, parser->cursor->at, "expected of");
    if (!(left = read_level(parser, COMPARISON)))
        return NULL;
    if (take_keyword(parser, "matches"))
        return read_match(parser, start, left);
    bool is_percentage = take_symbol(parser, "%");
    if (!take_keyword(parser, "of"))
        return left;
    int64_t amount = left->constant.kind == VALUE_INTEGER ? left->constant.integer : 1;
    if (!(left->types & TYPE_INTEGER) || amount < is_percentage || (is_percentage && amount > 100))
        return FAULT_AT(parser, start,
                        is_percentage ? "expected a percentage from 1 to 100" : "expected how many");
    left = is_percentage ? make_node(parser, IS_PERCENTAGE, TYPE_INTEGER, 0, left) : left;
    return left ? read_of(parser, left, false) : NULL;
}

static struct expression *read_negation(struct parser *parser)
{
    bool negates = take_keyword(parser, "not"), has_prefix = negates || take_keyword(parser, "defined");
    struct expression *operand = !go_deeper(parser) ? NULL
                                 : has_prefix       ? read_negation(parser)
                                                    : read_test(parser);
    parser->depth--;
    return operand && has_prefix ? make_node(parser, negates ? IS_NOT : IS_DEFINED, TYPE_BOOLEAN, 0, operand)
                                 : operand;
}

/* A chain is one node, however long it is. */
static struct expression *read_chain(struct parser *parser, enum expression_kind kind)
{
    struct expression *first = NULL, **end = &first;
    do {
        if (!(*end = kind == IS_OR ? read_chain(parser, IS_AND) : read_negation(parser)))
            return NULL;
        end = &(*end)->next;
    } while (take_keyword(parser, kind == IS_OR ? "or" : "and"));
    return first->next ? make_node(parser, kind, TYPE_BOOLEAN, 0, first) : first;
}

struct expression *read_condition(struct parser *parser)
{
    return read_chain(parser, IS_OR);
}

struct parser parser_for(struct rules *rules, struct reading *reading)
{
    return (struct parser){.rules = rules,
                           .rule = &rules->all.items[rules->all.count - 1],
                           .reading = reading,
                           .cursor = &reading->cursor,
                           .read_any = read_condition,
                           .read_number = read_number};
}
