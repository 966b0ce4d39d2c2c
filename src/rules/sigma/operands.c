#include "rules/sigma/operands.h"

#include <stdio.h>

#include "rules/sigma/scalar.h"

bool meets_numbers(const struct sigma_rules *rules, const struct test *test, struct text value)
{
    long double number;
    if ((test->flags & IS_HEX && !has_hex_prefix(value)) ||
        !(test->part ? read_time_part(value, test->part, &number) : read_number(value, &number)))
        return false;
    for (const long double *bound = rules->numbers.items + test->first, *end = bound + test->count;
         bound < end; bound++)
        if (test->flags & (number < *bound   ? ACCEPTS_LESS
                           : number > *bound ? ACCEPTS_GREATER
                                             : ACCEPTS_EQUAL))
            return true;
    return false;
}

/* An address may have a zone. One of IPv4 is in no block of IPv6 but those that are within IPv4. */
bool is_in_blocks(const struct sigma_rules *rules, const struct test *test, struct text value)
{
    const uint8_t *zone = memchr(value.bytes, '%', value.length);
    bool is_ipv6 = memchr(value.bytes, ':', value.length) != NULL;
    ip_address address;
    value.length = zone && is_ipv6 ? (size_t)(zone - value.bytes) : value.length;
    if (!read_address(value, is_ipv6, &address))
        return false;
    for (const struct block *block = rules->blocks.items + test->first, *end = block + test->count;
         block < end; block++)
        if (block->first <= address && address <= block->last && (is_ipv6 || is_ipv4(block->first)))
            return true;
    return false;
}

bool has_part(struct text whole, struct text part, uint8_t flags)
{
    if (part.length > whole.length)
        return false;
    if (flags & OPEN_START && flags & OPEN_END)
        return memmem(whole.bytes, whole.length, part.bytes, part.length) != NULL;
    return (flags & (OPEN_START | OPEN_END) || part.length == whole.length) &&
           memcmp(whole.bytes + (flags & OPEN_START ? whole.length - part.length : 0), part.bytes,
                  part.length) == 0;
}

bool meets_patterns(const struct sigma_rules *rules, const struct test *test, struct text framed)
{
    for (uint32_t i = 0; i < test->count; i++)
        if (pattern_matches(string_at(rules, test->first + i), framed))
            return true;
    return false;
}

enum truth { NEVER, PERHAPS, ALWAYS };

/* The number may be spelled in other ways, so a string that is none stays undecided. */
static enum truth truth_of_number(const struct sigma_rules *rules, const struct test *test,
                                  struct text framed)
{
    if (test->kind == TEST_NUMBERS && !test->part && !(test->flags & IS_HEX))
        return meets_numbers(rules, test, text_in(framed, (struct span){1, framed.length - 1})) ? ALWAYS
                                                                                                : NEVER;
    for (uint32_t i = 0; test->kind == TEST_STRINGS && i < test->count; i++) {
        struct text pattern = string_at(rules, test->first + i);
        if (pattern.length < 3 || pattern.bytes[0] != VALUE_START || pattern.bytes[1] == '0' ||
            pattern.bytes[pattern.length - 1] != VALUE_END ||
            strspn((const char *)pattern.bytes + 1, "0123456789") != pattern.length - 2)
            return PERHAPS;
    }
    return test->kind == TEST_STRINGS && !meets_patterns(rules, test, framed) ? NEVER : PERHAPS;
}

static enum truth truth_of(const struct sigma_rules *rules, const struct test *test, struct text framed)
{
    if (!test->has_event_id)
        return PERHAPS;
    if (!has_children(test))
        return truth_of_number(rules, test, framed);
    enum truth truth = test->kind == TEST_ALL ? ALWAYS : NEVER;
    for (uint32_t i = 0; i < test->count; i++) {
        enum truth child = truth_of(rules, child_of(rules, test, i), framed);
        truth = test->kind == TEST_ALL ? MIN(truth, child) : MAX(truth, child);
    }
    return test->kind == TEST_NOT ? ALWAYS - truth : truth;
}

bool may_hold(const struct sigma_rules *rules, uint32_t test, uint32_t number)
{
    char framed[16];
    if (!rules->tests.items[test].has_event_id)
        return true;
    snprintf(framed, sizeof framed, "%c%u%c", VALUE_START, number, VALUE_END);
    return truth_of(rules, &rules->tests.items[test], text_of(framed)) != NEVER;
}
