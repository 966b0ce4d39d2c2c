#include "rules/regex/edges.h"

#include <wctype.h>

void edge_write(struct bytes *regex, enum assertion assertion, enum code_form form)
{
    bytes_format(regex, "(?C'edge %u %u')", assertion, form);
}

static uint32_t unit_at(const uint8_t *bytes, size_t size, bool is_big_endian)
{
    uint32_t unit = (uint32_t)little_endian(bytes, size);
    return is_big_endian ? __builtin_bswap32(unit) >> (32 - 8 * size) : unit;
}

/* NO_ID if there is no whole character on that side. */
static uint32_t code_beside(struct text text, size_t at, bool is_before, enum code_form form)
{
    size_t room = is_before ? at : text.length - at, size = form >= FORM_UTF32_LE   ? 4
                                                            : form >= FORM_UTF16_LE ? 2
                                                                                    : 1;
    bool is_big_endian = form == FORM_UTF16_BE || form == FORM_UTF32_BE;
    uint32_t code;
    if (room < size)
        return NO_ID;
    if (form == FORM_UTF8) {
        size_t start = is_before ? utf8_start(text.bytes, at, at - 1) : at;
        utf8_decode(text.bytes + start, (is_before ? at : text.length) - start, &code);
        return code;
    }
    code = unit_at(text.bytes + at - (is_before ? size : 0), size, is_big_endian);
    if (size != 2 || room < 4 || code >> 11 != 0xd800 >> 11)
        return code;
    const uint8_t *pair = text.bytes + at - (is_before ? 4 : 0);
    uint32_t high = unit_at(pair, 2, is_big_endian) - 0xd800,
             low = unit_at(pair + 2, 2, is_big_endian) - 0xdc00;
    return high < 0x400 && low < 0x400 ? 0x10000 + (high << 10 | low) : code;
}

/* Most pairs of stray bytes spell an ideograph in UTF-16, and scripts that have those put no spaces between
 * words. So they part words, or a keyword beside binary data would be missed. */
static enum context context_of(uint32_t code)
{
    enum { FIRST_IDEOGRAPHIC = 0x2e80, PLANE_BITS = 16 };
    return code == NO_ID ? CONTEXT_EDGE
           : code == '_' || ((code < FIRST_IDEOGRAPHIC || code >> PLANE_BITS == 1) && iswalnum(code))
               ? CONTEXT_WORD
               : CONTEXT_OTHER;
}

bool edge_test(const void *context, const char *question, struct text subject, size_t at)
{
    (void)context;
    char *rest;
    if (strncmp(question, "edge ", 5) != 0)
        return true;
    unsigned long assertion = strtoul(question + 5, &rest, 10);
    enum code_form form = (enum code_form)strtoul(rest, NULL, 10);
    return assertion & CONTEXT_PAIR(context_of(code_beside(subject, at, true, form)),
                                    context_of(code_beside(subject, at, false, form)));
}
