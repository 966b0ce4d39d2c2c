#include "rules/regex/charset.h"

bool charset_contains(const struct charsets *sets, uint32_t id, uint32_t code)
{
    const struct charset *set = charset_at(sets, id);
    if (code < syntax_narrow_limit(sets->syntax))
        return byteset_has(&set->narrow, code);
    for (unsigned i = 0; i < set->listed_count; i++)
        if (set->listed[i] == code)
            return true;
    return set->open && code < INVALID_BYTE && (!set->rule || set->rule->test(set->rule, code));
}

void charset_add(struct charset *set, const struct syntax *syntax, uint32_t code)
{
    if (code < syntax_narrow_limit(syntax)) {
        byteset_add(&set->narrow, code);
        return;
    }
    for (unsigned i = 0; i < set->listed_count; i++)
        if (set->listed[i] == code)
            return;
    if (set->listed_count < MAX_LISTED)
        set->listed[set->listed_count++] = code;
    else
        set->open = true;
}

void charset_take_rule(struct charset *set, const struct syntax *syntax, struct char_rule *rule)
{
    set->narrow = (struct byteset){0};
    for (uint32_t code = 0; code < syntax_narrow_limit(syntax); code++)
        if (rule->test(rule, code))
            byteset_add(&set->narrow, code);
    if (set->open) {
        set->listed_count = 0;
        set->rule = rule;
    } else {
        rule->release(rule);
    }
}

static struct bytes full_key(char kind, const void *key, size_t length)
{
    struct bytes full = {0};
    bytes_put(&full, (uint8_t)kind);
    bytes_append(&full, key, length);
    return full;
}

uint32_t charsets_find(const struct charsets *sets, char kind, const void *key, size_t length)
{
    struct bytes full = full_key(kind, key, length);
    uint32_t id = intern_find(&sets->keys, full.items, full.count);
    free(full.items);
    return id;
}

uint32_t charsets_add(struct charsets *sets, char kind, const void *key, size_t length, struct charset set)
{
    struct bytes full = full_key(kind, key, length);
    uint32_t id = intern_add(&sets->keys, full.items, full.count);
    free(full.items);
    if (syntax_has_lines(sets->syntax))
        bit_clear(set.narrow.words, (size_t)sets->syntax->terminator);
    set.size = byteset_count(&set.narrow) + set.listed_count;
    if (id == sets->sets.count)
        ARRAY_PUSH(sets->sets, set);
    return id;
}

uint32_t charsets_single(struct charsets *sets, uint32_t code, bool caseless)
{
    if (code < 256 && sets->of_byte[caseless][code])
        return sets->of_byte[caseless][code] - 1;
    uint32_t variants[MAX_CASE_VARIANTS] = {code};
    size_t count = caseless ? syntax_case_variants(sets->syntax, code, variants) : 1;
    struct charset set = {0};
    for (size_t i = 0; i < count; i++)
        charset_add(&set, sets->syntax, variants[i]);
    sort(variants, count, sizeof *variants, compare_uint32);
    uint32_t id = charsets_add(sets, 'c', variants, count * sizeof *variants, set);
    if (code < 256)
        sets->of_byte[caseless][code] = id + 1;
    return id;
}

uint32_t charsets_any(struct charsets *sets, bool with_newline)
{
    struct charset set = {.narrow = {{UINT64_MAX, UINT64_MAX}}, .open = sets->syntax->utf8};
    if (!set.open)
        set.narrow.words[2] = set.narrow.words[3] = UINT64_MAX;
    if (!with_newline)
        bit_clear(set.narrow.words, '\n');
    return charsets_add(sets, '.', &with_newline, sizeof with_newline, set);
}

void charsets_free(struct charsets *sets)
{
    for (size_t i = 0; i < sets->sets.count; i++) {
        struct char_rule *rule = sets->sets.items[i].rule;
        if (rule)
            rule->release(rule);
    }
    free(sets->sets.items);
    intern_free(&sets->keys);
}
