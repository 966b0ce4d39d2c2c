/* Reads the address at a place in a text. The CPU and the address kernel both use this, so they agree.
 *
 * An IPv4 address has no ASCII letter or digit beside it. A dot beside it is fine, unless a letter or digit
 * follows that dot. An IPv6 address is a whole run of hex digits, colons and dots. It may have a label before
 * it (addr:fe80::1), and a port or punctuation after it (fe80::1.443). Either kind may follow an escape such
 * as %20, and an IPv4 address may have a port of two to five digits after a dot. What is left must be spelled
 * as inet_pton wants it. */
#ifndef GPUGREP_CUDA_ADDRESS_READER_H
#define GPUGREP_CUDA_ADDRESS_READER_H

#include "escapes.h"

enum { LONGEST_ADDRESS = 45, LONGEST_GROUP = 4, LONGEST_PORT = 5, ADDRESS_GROUPS = 8 };

/* An IPv4 address has the value of its IPv6 form, ::ffff:a.b.c.d. */
struct address_value {
    uint64_t low, high;
};

struct address {
    uint32_t start, end;
    struct address_value value;
};

/* Whether a word goes on at `at`, or a dot is there and one goes on at `beyond`. */
SHARED_FUNCTION bool is_attached(struct haystack text, uint32_t at, uint32_t beyond)
{
    int byte = haystack_byte(text, at);
    return is_alphanumeric(byte == '.' ? haystack_byte(text, beyond) : byte);
}

/* Where the digits before `at` start, if there are no more than `most`. */
SHARED_FUNCTION uint32_t start_of_digits(struct haystack text, uint32_t at, uint32_t most)
{
    NO_UNROLL for (; most > 0 && is_digit(haystack_byte(text, at - 1)); most--) at--;
    return at;
}

SHARED_FUNCTION bool has_port_after_dot(struct haystack text, uint32_t dot)
{
    uint32_t end = dot + 1;
    NO_UNROLL while (end - dot <= LONGEST_PORT && is_digit(haystack_byte(text, end))) end++;
    return haystack_byte(text, dot) == '.' && end - dot > 2 && !is_attached(text, end, end + 1);
}

/* Reads four numbers with dots between them. Returns where they end, or 0. */
SHARED_FUNCTION uint32_t read_dotted_numbers(struct haystack text, uint32_t at, uint32_t *value)
{
    uint32_t number = 0, digits = 0, dots = 0;
    *value = 0;
    NO_UNROLL for (;; at++)
    {
        int byte = haystack_byte(text, at);
        bool is_in_number = is_digit(byte) && digits < 3;
        if (is_in_number ? digits > 0 && number == 0 : digits == 0 || number > 255)
            return 0;
        if (is_in_number) {
            number = number * 10 + (uint32_t)(byte - '0');
            digits++;
            continue;
        }
        *value = *value << 8 | number;
        if (byte != '.' || dots == 3)
            return dots == 3 ? at : 0;
        number = digits = 0;
        dots++;
    }
}

/* An escape may end in digits, so the caller tries each of the three digits before a dot as the start. */
SHARED_FUNCTION bool read_ipv4(struct haystack text, uint32_t start, struct address *address)
{
    uint32_t value;
    if (is_attached(text, start - 1, start - 2) && !follows_escape(text, start))
        return false;
    uint32_t end = read_dotted_numbers(text, start, &value);
    address->start = start;
    address->end = end;
    address->value.high = 0;
    address->value.low = (uint64_t)0xffff << 32 | value;
    return end > 0 && (!is_attached(text, end, end + 1) || has_port_after_dot(text, end));
}

SHARED_FUNCTION void append_group(struct address_value *value, uint32_t group)
{
    value->high = value->high << 16 | value->low >> 48;
    value->low = value->low << 16 | group;
}

/* Reads groups with single colons between them, of which the last two may be dotted numbers. It stops at the
 * text's end or at two colons. Returns how many there were, or more than ADDRESS_GROUPS if they are
 * malformed. */
SHARED_FUNCTION uint32_t read_groups(struct haystack text, uint32_t *at, struct address_value *value)
{
    uint32_t count = 0;
    NO_UNROLL while (count <= ADDRESS_GROUPS && *at < text.length &&
                     !(haystack_byte(text, *at) == ':' && haystack_byte(text, *at + 1) == ':'))
    {
        if (count > 0 && haystack_byte(text, (*at)++) != ':')
            return ADDRESS_GROUPS + 1;
        uint32_t first = *at, group = 0;
        NO_UNROLL for (unsigned digit;
                       *at - first < LONGEST_GROUP && (digit = digit_value(haystack_byte(text, *at))) < 16;
                       ++*at) group = group << 4 | digit;
        if (haystack_byte(text, *at) == '.') {
            *at = read_dotted_numbers(text, first, &group) == text.length ? text.length : first;
            append_group(value, group >> 16);
            count++;
        }
        append_group(value, group & 0xffff);
        count += *at > first ? 1 : ADDRESS_GROUPS + 1;
    }
    return count;
}

/* Whether all of the text from `at` on is an IPv6 address. Two colons stand for at least one group of zeros.
 */
SHARED_FUNCTION bool spells_ipv6(struct haystack text, uint32_t at, struct address_value *value)
{
    uint32_t total = 0;
    value->high = value->low = 0;
    NO_UNROLL for (uint32_t part = 0; part < 2 && total < ADDRESS_GROUPS; part++, at += 2)
    {
        struct address_value own = {0, 0};
        uint32_t count = read_groups(text, &at, &own);
        NO_UNROLL for (uint32_t later = count; part == 0 && later < ADDRESS_GROUPS; later++)
            append_group(&own, 0);
        value->high |= own.high;
        value->low |= own.low;
        total += count;
        if (at == text.length)
            return part == 0 ? total == ADDRESS_GROUPS : total < ADDRESS_GROUPS;
    }
    return false;
}

SHARED_FUNCTION bool is_in_run(int byte)
{
    return byte == ':' || digit_value(byte) < 16;
}

/* Sets the address's ends to those of the hex digits and colons around `at`. Returns false if they go on for
 * more than `most` bytes. */
SHARED_FUNCTION bool find_run(struct haystack text, uint32_t at, uint32_t most, struct address *run)
{
    run->start = run->end = at;
    NO_UNROLL while (run->end - run->start <= most && is_in_run(haystack_byte(text, run->start - 1)))
        run->start--;
    NO_UNROLL while (run->end - run->start <= most && is_in_run(haystack_byte(text, run->end))) run->end++;
    return run->end - run->start <= most;
}

SHARED_FUNCTION uint32_t after_label(struct haystack text, uint32_t first, uint32_t end)
{
    NO_UNROLL for (uint32_t start = end - first < LONGEST_GROUP ? end : first + LONGEST_GROUP;
                   start + 1 > first; start--)
    {
        if (follows_escape(text, start) &&
            (haystack_byte(text, start) != ':' || haystack_byte(text, start + 1) == ':'))
            return start;
    }
    uint32_t colon = first;
    NO_UNROLL while (colon < end && haystack_byte(text, colon) != ':') colon++;
    bool is_bare_colon =
        colon == first && (haystack_byte(text, colon + 1) != ':' || haystack_byte(text, colon + 2) == ':');
    return is_bare_colon || colon - first > LONGEST_GROUP || is_attached(text, first - 1, first - 2)
               ? colon + 1
               : first;
}

/* Where an address ends if what it seemed to end with is a word after a colon, or a port. 0 if it is neither.
 */
SHARED_FUNCTION uint32_t before_suffix(struct haystack text, uint32_t start, uint32_t end, bool is_word)
{
    uint32_t cut = end;
    NO_UNROLL while (cut > start &&
                     (is_word ? haystack_byte(text, cut - 1) != ':'
                              : end - cut < LONGEST_PORT && is_digit(haystack_byte(text, cut - 1)))) cut--;
    return cut > start && (haystack_byte(text, cut - 1) == ':' || haystack_byte(text, cut - 1) == '.')
               ? cut - 1
               : 0;
}

/* The address has the ends that find_run gave it. It is tried whole, and then without a suffix. */
SHARED_FUNCTION bool read_ipv6(struct haystack text, struct address *address)
{
    uint32_t run_end = address->end, start = after_label(text, address->start, run_end), end = run_end;
    NO_UNROLL while (end - start <= LONGEST_ADDRESS + LONGEST_PORT &&
                     is_digit(haystack_byte(text, haystack_byte(text, end) == '.' ? end + 1 : end))) end++;
    address->start = start;
    NO_UNROLL for (int turn = 0; turn < 2 && start < end; turn++)
    {
        struct haystack own = {text.bytes, address->end = end};
        bool is_in_word = is_alphanumeric(haystack_byte(text, end));
        if (!is_in_word && spells_ipv6(own, start, &address->value))
            return true;
        end = before_suffix(text, start, end, is_in_word && end == run_end);
    }
    return false;
}

#endif
