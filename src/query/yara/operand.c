#include "query/yara/parser.h"
#include "rules/signature/hex.h"
#include "rules/signature/regex_string.h"

#define PCRE2_CODE_UNIT_WIDTH 8
#include <pcre2.h>

enum { TALLEST = 1000 }; /* keeps every recursion over a condition within a thread's stack */

const uint8_t *next_place(struct parser *parser)
{
    skip_blanks(parser->cursor);
    return parser->cursor->at;
}

bool take_symbol(struct parser *parser, const char *symbol)
{
    skip_blanks(parser->cursor);
    return cursor_take(parser->cursor, symbol);
}

bool take_keyword(struct parser *parser, const char *keyword)
{
    const uint8_t *start = next_place(parser);
    bool is_there = cursor_peek(parser->cursor, 0) == *keyword && is_word(read_word(parser->cursor), keyword);
    parser->cursor->at = is_there ? parser->cursor->at : start;
    return is_there;
}

bool expect_symbol(struct parser *parser, const char *symbol)
{
    return take_symbol(parser, symbol) || FAIL(parser->reading->error, "expected %s", symbol);
}

struct expression *make_node(struct parser *parser, enum expression_kind kind, unsigned types, uint32_t id,
                             struct expression *operands)
{
    struct expression *node = rules_allocate(parser->rules, sizeof *node);
    *node = (struct expression){.kind = kind, .types = types, .height = 0, .id = id, .first = operands};
    for (; operands; operands = operands->next)
        node->height = MAX(node->height, operands->height + 1);
    return node->height < TALLEST
               ? node
               : FAULT_AT(parser, parser->cursor->at, "the condition is nested too deeply");
}

struct expression *make_constant(struct parser *parser, struct value value)
{
    static const unsigned types[] = {[VALUE_UNDEFINED] = TYPE_INTEGER,
                                     [VALUE_INTEGER] = TYPE_INTEGER,
                                     [VALUE_FLOAT] = TYPE_FLOAT,
                                     [VALUE_STRING] = TYPE_STRING,
                                     [VALUE_REGEX] = TYPE_REGEX};
    struct expression *node = rules_allocate(parser->rules, sizeof *node);
    *node = (struct expression){.kind = IS_CONSTANT, .types = types[value.kind], .constant = value};
    return node;
}

struct expression *read_integer(struct parser *parser)
{
    const uint8_t *start = next_place(parser);
    struct expression *number = parser->read_number(parser);
    return !number || number->types & TYPE_INTEGER ? number : FAULT_AT(parser, start, "expected an integer");
}

/* Reads on from the first item to the closing parenthesis. */
static bool read_items(struct parser *parser, struct expression *first,
                       struct expression *(*read)(struct parser *))
{
    for (struct expression *last = first; last; last = last->next = read(parser))
        if (!take_symbol(parser, ","))
            return expect_symbol(parser, ")");
    return false;
}

struct expression *read_range(struct parser *parser, bool may_be_list)
{
    const uint8_t *start = next_place(parser);
    struct expression *first = expect_symbol(parser, "(") ? parser->read_number(parser) : NULL;
    if (first && may_be_list && !(next_place(parser), cursor_sees(parser->cursor, ".."))) {
        if (!read_items(parser, first, parser->read_number))
            return NULL;
        unsigned types = TYPE_INTEGER | TYPE_STRING;
        for (const struct expression *item = first; item; item = item->next)
            types &= item->types;
        return types ? make_node(parser, IS_LIST, types, 0, first)
                     : FAULT_AT(parser, start, "the items must all be integers, or all strings");
    }
    if (!first || !expect_symbol(parser, "..") || !(first->next = read_integer(parser)) ||
        !expect_symbol(parser, ")"))
        return NULL;
    struct value low = first->constant, high = first->next->constant;
    if (!(first->types & TYPE_INTEGER))
        return FAULT_AT(parser, start, "a range is of integers");
    if (low.kind == VALUE_INTEGER && high.kind == VALUE_INTEGER && low.integer > high.integer)
        return FAULT_AT(parser, start, "the range's bounds are the wrong way round");
    return make_node(parser, IS_RANGE, TYPE_INTEGER, 0, first);
}

struct expression *read_occurrence(struct parser *parser, struct expression *string)
{
    if (take_keyword(parser, "at")
            ? !(string->next = read_integer(parser))
            : take_keyword(parser, "in") && !(string->next = read_range(parser, false)))
        return NULL;
    bool is_plain = string->kind == IS_CONSTANT && !string->next;
    return make_node(parser, IS_OCCURRENCE, TYPE_BOOLEAN,
                     is_plain ? parser->rules->strings.items[string->constant.integer].first_pattern : NO_ID,
                     string);
}

static bool is_named(struct text name, struct text wanted, bool is_prefix)
{
    return starts_with(name, (const char *)wanted.bytes, wanted.length) &&
           (is_prefix || name.length == wanted.length);
}

/* Without its $. */
static struct text name_of_string(const struct rules *rules, uint32_t string)
{
    return text_after(rules->strings.items[string].name, 1);
}

static int compare_texts(struct text one, struct text other)
{
    int order = memcmp(one.bytes, other.bytes, MIN(one.length, other.length));
    return order ? order : (one.length > other.length) - (one.length < other.length);
}

static int compare_strings(const void *one, const void *other, void *rules)
{
    return compare_texts(name_of_string(rules, *(const uint32_t *)one),
                         name_of_string(rules, *(const uint32_t *)other));
}

void sort_strings(struct parser *parser)
{
    struct ids *sorted = &parser->sorted_strings;
    for (size_t i = parser->rule->strings.start; i < parser->rule->strings.end; i++)
        ARRAY_PUSH(*sorted, (uint32_t)i);
    if (sorted->count > 1)
        qsort_r(sorted->items, sorted->count, sizeof *sorted->items, compare_strings, parser->rules);
}

/* The set of the rule's strings that have this name, which is without its $. The caller frees it. */
static struct ids strings_named(const struct parser *parser, struct text name, bool is_prefix)
{
    const struct ids *sorted = &parser->sorted_strings;
    struct ids found = {0};
    size_t low = 0;
    for (size_t high = sorted->count; low < high;)
        if (compare_texts(name_of_string(parser->rules, sorted->items[(low + high) / 2]), name) < 0)
            low = (low + high) / 2 + 1;
        else
            high = (low + high) / 2;
    for (;
         low < sorted->count && is_named(name_of_string(parser->rules, sorted->items[low]), name, is_prefix);
         low++)
        ARRAY_PUSH(found, sorted->items[low]);
    ids_make_set(&found);
    return found;
}

/* Reads the name after $, #, @ or !. */
static struct expression *read_string_name(struct parser *parser)
{
    const uint8_t *start = parser->cursor->at++;
    struct text name = read_word(parser->cursor);
    if (name.length == 0)
        return parser->string_variable
                   ? make_node(parser, IS_VARIABLE, TYPE_INTEGER, parser->string_variable - 1, NULL)
                   : FAULT_AT(parser, start, "a string with no name can be used only inside `for ... of`");
    struct ids found = strings_named(parser, name, false);
    struct expression *string = found.count > 0 ? make_constant(parser, integer_value(found.items[0])) : NULL;
    free(found.items);
    if (string)
        return string;
    return FAULT_AT(parser, start, "the rule has no string $%.*s", (int)name.length,
                    (const char *)name.bytes);
}

static struct expression *read_string_use(struct parser *parser)
{
    int sign = *parser->cursor->at;
    struct expression *string = read_string_name(parser);
    if (!string || sign == '$')
        return string ? read_occurrence(parser, string) : NULL;
    if (sign == '#')
        return take_keyword(parser, "in") && !(string->next = read_range(parser, false))
                   ? NULL
                   : make_node(parser, IS_COUNT, TYPE_INTEGER, 0, string);
    if (!take_symbol(parser, "["))
        string->next = make_constant(parser, integer_value(1));
    else if (!(string->next = read_integer(parser)) || !expect_symbol(parser, "]"))
        return NULL;
    return make_node(parser, sign == '@' ? IS_OFFSET : IS_LENGTH, TYPE_INTEGER, 0, string);
}

/* The caller frees them. */
static struct ids earlier_rules_named(const struct parser *parser, struct text name, bool is_prefix)
{
    const struct rules *rules = parser->rules;
    struct ids found = {0};
    uint32_t name_space = parser->rule->name_space,
             first = is_prefix ? 0 : rules_find(rules, name_space, name);
    for (size_t id = first; id < rules->all.count - 1 && (is_prefix || id == first); id++) {
        const struct rule *rule = &rules->all.items[id];
        if (rule->name_space == name_space && !rule->is_superseded && is_named(rule->name, name, is_prefix))
            ARRAY_PUSH(found, (uint32_t)id);
    }
    return found;
}

/* Appends the strings, or the earlier rules, that have this name. Returns the list's new end. */
static struct expression **add_to_set(struct parser *parser, struct expression **end, bool has_strings,
                                      struct text name, bool is_prefix)
{
    struct ids found = has_strings ? strings_named(parser, text_after(name, 1), is_prefix)
                                   : earlier_rules_named(parser, name, is_prefix);
    for (size_t i = 0; i < found.count; i++) {
        *end = has_strings ? make_constant(parser, integer_value(found.items[i]))
                           : make_node(parser, IS_RULE, TYPE_BOOLEAN, found.items[i], NULL);
        end = &(*end)->next;
    }
    free(found.items);
    return end;
}

static struct expression *make_string_set(struct parser *parser, struct expression *strings)
{
    struct expression *set = make_node(parser, IS_LIST, TYPE_INTEGER, HAS_STRINGS, strings);
    struct ids patterns = {0};
    for (; strings; strings = strings->next)
        ARRAY_PUSH(patterns, parser->rules->strings.items[strings->constant.integer].first_pattern);
    set->constant.text = rules_keep(
        parser->rules, (struct text){(uint8_t *)patterns.items, patterns.count * sizeof(uint32_t)});
    free(patterns.items);
    return set;
}

struct expression *read_set(struct parser *parser, bool *has_strings)
{
    struct expression *first = NULL, **end = &first;
    const uint8_t *start = next_place(parser);
    if ((*has_strings = take_keyword(parser, "them"))) {
        add_to_set(parser, end, true, text_of("$"), true);
        return first ? make_string_set(parser, first) : FAULT_AT(parser, start, "the rule has no strings");
    }
    if (!take_symbol(parser, "("))
        return FAULT_AT(parser, start, "expected them, or strings or rules in parentheses");
    *has_strings = (next_place(parser), cursor_sees(parser->cursor, "$"));
    do {
        struct text name = {next_place(parser), *has_strings && cursor_take(parser->cursor, "$")};
        name.length += read_word(parser->cursor).length;
        struct expression **before = end;
        if (name.length > 0)
            end = add_to_set(parser, end, *has_strings, name, cursor_take(parser->cursor, "*"));
        if (end == before) {
            int length = (int)(parser->cursor->at - name.bytes);
            return FAULT_AT(parser, name.bytes, "there is no %s %.*s",
                            *has_strings ? "string" : "earlier rule", length, (const char *)name.bytes);
        }
    } while (take_symbol(parser, ","));
    return !expect_symbol(parser, ")") ? NULL
           : *has_strings              ? make_string_set(parser, first)
                                       : make_node(parser, IS_LIST, TYPE_BOOLEAN, 0, first);
}

bool read_number_literal(struct parser *parser, struct value *value)
{
    struct cursor *cursor = parser->cursor;
    const uint8_t *start = cursor->at;
    unsigned base = cursor_take(cursor, "0x") ? 16 : cursor_take(cursor, "0o") ? 8 : 10;
    bool is_valid = digit_value(cursor_peek(cursor, 0)) < base;
    int64_t number = 0;
    for (; digit_value(cursor_peek(cursor, 0)) < base; cursor->at++)
        is_valid &= !__builtin_mul_overflow(number, base, &number) &&
                    !__builtin_add_overflow(number, digit_value(*cursor->at), &number);
    if (base == 10 && cursor_sees(cursor, ".") && digit_value(cursor_peek(cursor, 1)) < 10) {
        cursor->at++;
        cursor_number(cursor, 10, SIZE_MAX, &(uint64_t){0});
        char *digits = format_string("%.*s", (int)(cursor->at - start), (const char *)start);
        *value = (struct value){VALUE_FLOAT, .real = strtod(digits, NULL)};
        free(digits);
        return true;
    }
    int64_t unit = base != 10                  ? 1
                   : cursor_take(cursor, "KB") ? 1 << 10
                   : cursor_take(cursor, "MB") ? 1 << 20
                                               : 1;
    is_valid &= !__builtin_mul_overflow(number, unit, &number);
    *value = integer_value(number);
    cursor->at = is_valid ? cursor->at : start;
    return is_valid || FAIL(parser->reading->error, "expected a number that fits in 63 bits");
}

static struct expression *read_regex(struct parser *parser)
{
    struct rules *rules = parser->rules;
    struct text source = {parser->cursor->at, 0};
    parser->reading->body.count = 0;
    if (!read_regex_body(parser->reading, &parser->reading->body, &(bool){false}))
        return NULL;
    cursor_take(parser->cursor, "i");
    cursor_take(parser->cursor, "s");
    source.length = (size_t)(parser->cursor->at - source.bytes);
    ARRAY_PUSH(rules->regexes, (struct rule_regex){rules_keep(rules, source), NULL});
    return make_constant(parser, (struct value){VALUE_REGEX, .integer = (int64_t)rules->regexes.count - 1});
}

/* It was the last to be read, so the reading's body still has its translation. */
bool compile_regex(struct parser *parser, const struct expression *regex)
{
    struct rule_regex *own = &parser->rules->regexes.items[regex->constant.integer];
    const char *flags = (const char *)memrchr(own->source.bytes, '/', own->source.length);
    int code;
    size_t place;
    PCRE2_UCHAR words[200];
    own->compiled =
        pcre2_compile((PCRE2_SPTR)bytes_string(&parser->reading->body), parser->reading->body.count,
                      PCRE2_DOLLAR_ENDONLY | PCRE2_NEVER_UTF | (strchr(flags, 'i') ? PCRE2_CASELESS : 0) |
                          (strchr(flags, 's') ? PCRE2_DOTALL : 0),
                      &code, &place, NULL);
    if (own->compiled)
        return true;
    pcre2_get_error_message(code, words, sizeof words);
    return FAIL(parser->reading->error, "%s", (const char *)words);
}

static struct expression *read_arguments(struct parser *parser, struct expression *function)
{
    const uint8_t *start = next_place(parser);
    size_t count = 0;
    if (!take_symbol(parser, ")") &&
        !read_items(parser, function->next = parser->read_any(parser), parser->read_any))
        return NULL;
    for (const struct expression *argument = function->next; argument; argument = argument->next)
        count++;
    return count <= MOST_ARGUMENTS ? make_node(parser, IS_CALL, ANY_TYPE, 0, function)
                                   : FAULT_AT(parser, start, "there are too many arguments");
}

static struct expression *with_memo(struct parser *parser, struct expression *node, const char *magic)
{
    for (const struct expression *operand = node && node->first ? node->first->next : NULL; operand;
         operand = operand->next)
        magic = operand->kind == IS_CONSTANT ? magic : NULL;
    if (node && magic) {
        node->memo = rules_allocate(parser->rules, sizeof *node->memo);
        node->memo->magic = magic;
    }
    return node;
}

static const char *magic_of_module(struct text name)
{
    return is_word(name, "pe") || is_word(name, "dotnet") ? "MZ" : is_word(name, "elf") ? "\177ELF" : NULL;
}

/* Reads the fields, items and calls that follow a module's name. */
static struct expression *read_path(struct parser *parser, struct expression *object)
{
    for (const char *magic; object && object->types & TYPE_OBJECT;
         object = with_memo(parser, object, magic)) {
        magic = object->memo ? object->memo->magic : NULL;
        if (take_symbol(parser, "(")) {
            object = read_arguments(parser, object);
        } else if (take_symbol(parser, "[")) {
            object = (object->next = parser->read_number(parser)) && expect_symbol(parser, "]")
                         ? make_node(parser, IS_ITEM, ANY_TYPE, 0, object)
                         : NULL;
        } else if (!cursor_sees(parser->cursor, "..") && take_symbol(parser, ".")) {
            struct text name = (next_place(parser), read_word(parser->cursor));
            uint32_t field =
                intern_add(&parser->rules->fields, rules_keep(parser->rules, name).bytes, name.length + 1);
            object = name.length > 0 ? make_node(parser, IS_FIELD, ANY_TYPE, field, object)
                                     : FAULT_AT(parser, name.bytes, "expected a field's name");
        } else {
            break;
        }
    }
    return object;
}

/* For int8 to uint32be, the size and the flags; otherwise 0. */
static uint32_t reader_named(struct text name)
{
    struct cursor cursor = cursor_over(name);
    uint32_t sign = cursor_take(&cursor, "u") ? 0 : READ_SIGNED,
             size = cursor_take(&cursor, "int8")    ? 1
                    : cursor_take(&cursor, "int16") ? 2
                    : cursor_take(&cursor, "int32") ? 4
                                                    : 0,
             order = cursor_take(&cursor, "be") ? READ_BIG_ENDIAN : 0;
    return size > 0 && cursor_left(&cursor) == 0 ? size | sign | order : 0;
}

/* Variables that published rules expect their scanners to define. */
static struct expression *usual_external(struct parser *parser, struct text name)
{
    static const char *const names[] = {[FILE_NAME] = "filename",
                                        [FILE_PATH] = "filepath",
                                        [FILE_EXTENSION] = "extension",
                                        "filetype",
                                        "owner"};
    for (uint32_t i = 0; i < COUNT_OF(names); i++)
        if (is_word(name, names[i]))
            return i < FILE_NAMES ? make_node(parser, IS_FILE_NAME, TYPE_STRING, i, NULL)
                                  : make_constant(parser, (struct value){VALUE_STRING, .text = text_of("")});
    return FAULT_AT(parser, name.bytes,
                    "%.*s is no earlier rule, imported module or variable; --define adds one",
                    (int)name.length, (const char *)name.bytes);
}

static struct expression *read_identifier(struct parser *parser, struct text name)
{
    struct rules *rules = parser->rules;
    uint32_t id;
    for (id = parser->variable_count; id-- > 0;)
        if (is_named(parser->variables[id].name, name, false))
            return read_path(parser, make_node(parser, IS_VARIABLE, parser->variables[id].types, id, NULL));
    if ((id = intern_find(&rules->externals, name.bytes, name.length)) != NO_ID)
        return make_constant(parser, rules->definitions.items[id]);
    if ((id = intern_find(&rules->modules, name.bytes, name.length)) != NO_ID &&
        rules->name_spaces.items[parser->rule->name_space].imports >> id & 1) {
        parser->rule->modules |= 1U << id;
        return read_path(parser, with_memo(parser, make_node(parser, IS_MODULE, TYPE_OBJECT, id, NULL),
                                           magic_of_module(name)));
    }
    id = rules_find(rules, parser->rule->name_space, name);
    return id != NO_ID ? make_node(parser, IS_RULE, TYPE_BOOLEAN, id, NULL) : usual_external(parser, name);
}

static struct expression *read_named(struct parser *parser)
{
    struct text name = read_word(parser->cursor);
    if (name.length == 0 || is_word(name, "and") || is_word(name, "or"))
        return FAULT_AT(parser, name.bytes, "expected an expression");
    if (is_word(name, "true") || is_word(name, "false")) {
        struct expression *constant = make_constant(parser, integer_value(is_word(name, "true")));
        constant->types = TYPE_BOOLEAN;
        return constant;
    }
    if (is_word(name, "filesize") || is_word(name, "entrypoint"))
        return make_node(parser, is_word(name, "filesize") ? IS_FILESIZE : IS_ENTRYPOINT, TYPE_INTEGER, 0,
                         NULL);
    if (!reader_named(name))
        return read_identifier(parser, name);
    struct expression *offset = expect_symbol(parser, "(") ? read_integer(parser) : NULL;
    return offset && expect_symbol(parser, ")")
               ? make_node(parser, IS_READ, TYPE_INTEGER, reader_named(name), offset)
               : NULL;
}

struct expression *read_operand(struct parser *parser)
{
    struct reading *reading = parser->reading;
    struct value value;
    if (take_symbol(parser, "(")) {
        struct expression *inside = parser->read_any(parser);
        return inside && expect_symbol(parser, ")") ? inside : NULL;
    }
    int next = cursor_peek(parser->cursor, 0);
    if (digit_value(next) < 10)
        return read_number_literal(parser, &value) ? make_constant(parser, value) : NULL;
    if (next == '"') {
        if (!read_quoted_or_empty(reading))
            return NULL;
        struct text text = rules_keep(parser->rules, (struct text){reading->body.items, reading->body.count});
        return make_constant(parser, (struct value){VALUE_STRING, .text = text});
    }
    return next == '/'               ? read_regex(parser)
           : is_one_of(next, "$#@!") ? read_string_use(parser)
                                     : read_named(parser);
}
