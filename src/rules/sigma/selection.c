/* A value without quotes is what YAML makes of it, and also the text that was written. So 0x10 matches 16 and
 * "0x10", and `yes` matches true and "yes". */
#include "rules/sigma/selection.h"

#include "rules/regex/cursor.h"
#include "rules/regex/parse.h"
#include "rules/regex/pieces.h"

/* The values of one field. Any of the tests from `first` on will do. */
struct item {
    struct translator *translator;
    struct sigma_rules *rules;
    struct modifiers modifiers;
    uint32_t field;
    size_t first;
};

static void push_test(struct translator *own, struct test test)
{
    uint32_t id = add_test(own->rules, test);
    ARRAY_PUSH(own->stack, id);
}

/* Makes the operand that was last added one of a test. That is a recent test, if one is of the same sort. */
static void take_operand(struct item *item, struct test test, size_t operand_count)
{
    enum { RECENT = 4 };
    const struct ids *stack = &item->translator->stack;
    test.field = item->field;
    test.first = (uint32_t)operand_count - 1;
    test.count = 1;
    for (size_t i = stack->count; i > item->first && i + RECENT > stack->count; i--) {
        struct test *old = &item->rules->tests.items[stack->items[i - 1]];
        if (old->kind == test.kind && old->flags == test.flags && old->first + old->count == test.first) {
            old->count++;
            return;
        }
    }
    push_test(item->translator, test);
}

static void add_pattern(struct item *item, struct text pattern, uint8_t flags)
{
    struct sigma_rules *rules = item->rules;
    size_t start = rules->text.count;
    if (flags & IS_CASED)
        add_text(rules, pattern);
    else
        fold_pattern(rules->locale, pattern, &rules->text);
    ARRAY_PUSH(rules->strings, (struct pattern_place){.start = (uint32_t)start,
                                                      .length = (uint32_t)(rules->text.count - start)});
    take_operand(item,
                 (struct test){.kind = longest_literal(pattern).length > 0 ? TEST_STRINGS : TEST_WILDCARDS,
                               .flags = flags & IS_CASED},
                 rules->strings.count);
}

static bool add_string(struct item *item, struct text value)
{
    struct translator *own = item->translator;
    if (!item->rules->locale && !(item->modifiers.flags & IS_CASED) && !is_ascii(value.bytes, value.length))
        return FAIL(&own->error, "letters beyond ASCII need the locale C.UTF-8, which is not installed");
    if (!spell_value(&item->modifiers, value, own->variants, &own->error))
        return false;
    for (size_t i = 0; i < own->variants->ends.count; i++)
        add_pattern(item, variant_at(own->variants, i), item->modifiers.flags);
    return true;
}

static void add_number(struct item *item, long double number, uint8_t flags)
{
    ARRAY_PUSH(item->rules->numbers, number);
    take_operand(
        item,
        (struct test){.kind = TEST_NUMBERS,
                      .flags = flags & (ACCEPTS_LESS | ACCEPTS_GREATER) ? flags : flags | ACCEPTS_EQUAL,
                      .part = (uint8_t)item->modifiers.part},
        item->rules->numbers.count);
}

/* Tools pad Windows's hexadecimal numbers to different widths. */
static bool add_typed(struct item *item, struct text value, enum scalar_type type, long double number)
{
    long double written;
    bool is_number = read_number(value, &written);
    if (type == SCALAR_NUMBER)
        add_number(item, number, 0);
    if (type == SCALAR_NUMBER && is_number && written == number)
        return true;
    if (type == SCALAR_STRING && is_number && has_hex_prefix(value) && value.length <= strlen("0x") + 16 &&
        !(item->modifiers.flags & IS_CASED)) {
        add_number(item, written, IS_HEX);
        return true;
    }
    if (type == SCALAR_TRUE || type == SCALAR_FALSE)
        return add_string(item, value) && add_string(item, text_of(type == SCALAR_TRUE ? "true" : "false")) &&
               add_string(item, text_of(type == SCALAR_TRUE ? "1" : "0"));
    return add_string(item, value);
}

/* Pushes a test for strings of which every match has one, if there are such. It wakes the rule, and spares
 * most values the regex. The tree of a regex knows of no NUL. */
static void push_pieces(struct item *item, struct text regex)
{
    struct translator *own = item->translator;
    struct pattern_list list = {0};
    struct pieces pieces = {0};
    struct error ignored = {0};
    struct item guard = *item;
    guard.first = own->stack.count;
    own->tree = own->tree ? own->tree : tree_create(&item->rules->syntax);
    pattern_list_add_named(&list, regex, text_of(""), text_of(""), (struct pattern_note){0});
    bool is_known =
        item->rules->locale && !memchr(regex.bytes, '\0', regex.length) &&
        !memmem(regex.bytes, regex.length, "\\0", 2) && !memmem(regex.bytes, regex.length, "\\x", 2) &&
        pattern_parse(own->tree, &list, 0, &ignored) && pieces_required(own->tree, NULL, &pieces) < 1;
    for (size_t i = 0; is_known && i < pieces.count; i++)
        is_known = is_ascii(pieces.text.items + pieces.items[i].start, pieces.items[i].length);
    for (size_t i = 0; is_known && i < pieces.count; i++)
        add_pattern(&guard, (struct text){pieces.text.items + pieces.items[i].start, pieces.items[i].length},
                    0);
    if (own->stack.count > guard.first)
        group_tests(own, TEST_ANY, guard.first);
    pieces_free(&pieces);
    pattern_list_free(&list);
}

static bool add_regex(struct item *item, struct text value)
{
    struct translator *own = item->translator;
    struct sigma_rules *rules = item->rules;
    struct bytes *source = &own->variants->text;
    size_t first = own->stack.count;
    source->count = 0;
    if (*item->modifiers.regex_options)
        bytes_format(source, "(?%s)", item->modifiers.regex_options);
    bytes_append(source, value.bytes, value.length);
    struct text regex = {(const uint8_t *)bytes_string(source), source->count};
    struct pcre *pcre = pcre_compile(&rules->syntax, regex, 0, &own->error);
    if (!pcre)
        return FAIL(&own->error, "bad regex: %s", own->error.message);
    pcre_free(pcre);
    push_pieces(item, regex);
    struct pattern_place place = add_text(rules, regex);
    ARRAY_PUSH(rules->strings, place);
    push_test(own, (struct test){.kind = TEST_REGEX,
                                 .field = item->field,
                                 .first = (uint32_t)rules->strings.count - 1,
                                 .count = 1});
    group_tests(own, TEST_ALL, first);
    return true;
}

static bool add_block(struct item *item, struct text value)
{
    const uint8_t *slash = memchr(value.bytes, '/', value.length);
    struct text address = {value.bytes, slash ? (size_t)(slash - value.bytes) : value.length};
    struct cursor rest = cursor_over(text_after(value, address.length + 1));
    bool is_ipv6 = memchr(address.bytes, ':', address.length) != NULL;
    uint64_t width = is_ipv6 ? 128 : 32, prefix = width;
    ip_address first;
    if (!read_address(address, is_ipv6, &first) ||
        (slash && (cursor_number(&rest, 10, 3, &prefix) == 0 || cursor_left(&rest) > 0 || prefix > width)))
        return FAIL(&item->translator->error, "%s is no block of addresses", (const char *)value.bytes);
    ip_address host = width - prefix == 128 ? ~(ip_address)0 : ((ip_address)1 << (width - prefix)) - 1;
    ARRAY_PUSH(item->rules->blocks, (struct block){.first = first & ~host, .last = first | host});
    take_operand(item, (struct test){.kind = TEST_BLOCKS}, item->rules->blocks.count);
    return true;
}

static bool add_reference(struct item *item, struct text name)
{
    if (name.length == 0 || strpbrk((const char *)name.bytes, "*?"))
        return FAIL(&item->translator->error, "|fieldref takes the name of a field, with no wildcards");
    uint32_t field = add_field(item->rules, name);
    ARRAY_PUSH(item->rules->children, field);
    take_operand(item, (struct test){.kind = TEST_REFERENCE, .flags = item->modifiers.flags},
                 item->rules->children.count);
    return true;
}

static bool add_presence(struct item *item, enum test_kind kind, bool is_wanted)
{
    if (item->field == KEYWORDS)
        return FAIL(&item->translator->error, "a keyword cannot be null or absent");
    push_test(item->translator, (struct test){.kind = kind, .field = item->field});
    if (!is_wanted)
        group_tests(item->translator, TEST_NOT, item->translator->stack.count - 1);
    return true;
}

/* Under |expand, \% is a plain percent sign. The result is in `copy`. */
static bool refuse_placeholders(struct translator *own, struct text *value, struct bytes *copy)
{
    const char *open = NULL, *text = (const char *)value->bytes;
    for (const char *at = text; at < text + value->length; at++) {
        if (*at == '%' && open && at > open + 1) {
            own->is_unsupported = true;
            return FAIL(&own->error, "it has the placeholder %.*s", (int)(at + 1 - open), open);
        }
        open = *at == '%' ? at : open;
        at += at[0] == '\\' && at[1] == '%';
        bytes_put(copy, (uint8_t)*at);
    }
    *value = (struct text){(const uint8_t *)bytes_string(copy), copy->count};
    return true;
}

static bool add_scalar(struct item *item, struct text value, bool is_plain)
{
    const struct modifiers *modifiers = &item->modifiers;
    struct error *error = &item->translator->error;
    long double number = 0;
    enum scalar_type type =
        is_plain || modifiers->kind == TEST_EXISTS ? plain_scalar_type(value, &number) : SCALAR_STRING;
    if (modifiers->kind == TEST_EXISTS)
        return type == SCALAR_TRUE || type == SCALAR_FALSE
                   ? add_presence(item, TEST_EXISTS, type == SCALAR_TRUE)
                   : FAIL(error, "|exists takes true or false");
    if (type == SCALAR_NULL &&
        (value.length == 0 || (modifiers->kind == TEST_STRINGS && modifiers->step_count == 0)))
        return (modifiers->kind == TEST_STRINGS && modifiers->step_count == 0 && item->field != KEYWORDS)
                   ? add_presence(item, TEST_NULL, true) && (*value.bytes != '~' || add_string(item, value))
                   : FAIL(error, "a value is missing");
    switch (modifiers->kind) {
    case TEST_REGEX:
        return add_regex(item, value);
    case TEST_BLOCKS:
        return add_block(item, value);
    case TEST_REFERENCE:
        return add_reference(item, value);
    case TEST_NUMBERS:
        if (type != SCALAR_NUMBER && !read_number(value, &number))
            return FAIL(error, "%s is no number", (const char *)value.bytes);
        add_number(item, number, modifiers->flags);
        return true;
    default:
        return modifiers->step_count > 0 ? add_string(item, value) : add_typed(item, value, type, number);
    }
}

static bool add_value(struct item *item, const struct yaml *node)
{
    struct translator *own = item->translator;
    struct text value = yaml_text(own->documents, node);
    struct bytes copy = {0};
    own->line = node->line;
    if (node->kind != YAML_TEXT)
        return FAIL(&own->error, "a field's value cannot be a map, or a list in a list");
    if (item->rules->text.count > UINT32_MAX / 2)
        return FAIL(&own->error, "the rules are too large");
    bool is_added = (!item->modifiers.expands || refuse_placeholders(own, &value, &copy)) &&
                    add_scalar(item, value, node->is_plain);
    free(copy.items);
    return is_added;
}

/* A keyword may be anywhere, unless a modifier says where. */
static bool begin_item(struct item *item, struct translator *own, const char *key)
{
    size_t length = strcspn(key, "|");
    struct modifiers *modifiers = &item->modifiers;
    *item = (struct item){.translator = own,
                          .rules = own->rules,
                          .field = add_field(own->rules, (struct text){(const uint8_t *)key, length}),
                          .first = own->stack.count};
    if (!modifiers_read(modifiers, key + length, &own->error))
        return false;
    if (item->field == KEYWORDS && modifiers->kind == TEST_STRINGS &&
        !(modifiers->flags & (OPEN_START | OPEN_END)) && modifiers->step_count < MOST_STEPS)
        modifiers->steps[modifiers->step_count++] = ADD_BOTH;
    return true;
}

/* As in pySigma, an empty list is null. */
static bool push_item(struct translator *own, const char *key, const struct yaml *values)
{
    struct item item;
    size_t first = own->stack.count;
    if (!begin_item(&item, own, key) ||
        (values->kind == YAML_LIST && values->first == NO_ID && !add_presence(&item, TEST_NULL, true)))
        return false;
    FOR_EACH_ELEMENT (value, own->documents, values) {
        if (!add_value(&item, value))
            return false;
        if (item.modifiers.is_all) {
            group_tests(own, TEST_ANY, item.first);
            item.first = own->stack.count;
        }
    }
    group_tests(own, item.modifiers.is_all ? TEST_ALL : TEST_ANY, first);
    if (item.modifiers.is_negated)
        group_tests(own, TEST_NOT, first);
    return true;
}

bool push_strings(struct translator *translator, const char *key, struct text strings)
{
    struct item item;
    if (!begin_item(&item, translator, key))
        return false;
    for (struct text one; strings.length > 0; strings = text_after(strings, one.length + 1)) {
        const uint8_t *bar = memchr(strings.bytes, '|', strings.length);
        one = (struct text){strings.bytes, bar ? (size_t)(bar - strings.bytes) : strings.length};
        if (!add_string(&item, one))
            return false;
    }
    group_tests(translator, TEST_ANY, item.first);
    return true;
}

bool push_selection(struct translator *translator, const struct yaml *selection)
{
    const struct documents *documents = translator->documents;
    size_t first = translator->stack.count;
    bool has_only_keywords = selection->kind != YAML_MAP;
    translator->line = selection->line;
    if (selection->kind != YAML_TEXT && selection->first == NO_ID)
        return FAIL(&translator->error, "a selection is empty");
    FOR_EACH_ELEMENT (element, documents, selection)
        has_only_keywords &= element->kind == YAML_TEXT;
    if (has_only_keywords)
        return push_item(translator, "", selection);
    if (selection->kind == YAML_LIST) {
        FOR_EACH_ELEMENT (element, documents, selection)
            if (!push_selection(translator, element))
                return false;
    } else {
        FOR_EACH_PAIR (key, values, documents, selection)
            if (translator->line = key->line, !push_item(translator, yaml_string(documents, key), values))
                return false;
    }
    group_tests(translator, selection->kind == YAML_LIST ? TEST_ANY : TEST_ALL, first);
    return true;
}

void translator_free(struct translator *translator)
{
    free(translator->stack.items);
    variants_free(&translator->variants[0]);
    variants_free(&translator->variants[1]);
    if (translator->tree)
        tree_free(translator->tree);
}
