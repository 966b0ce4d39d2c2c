/* Remembers the columns of the multibyte characters that a lazy DFA has met. */
#ifndef GPUGREP_MATCH_AUTOMATON_WIDE_COLUMNS_H
#define GPUGREP_MATCH_AUTOMATON_WIDE_COLUMNS_H

#include <string.h>

#include "base/utf8.h"

enum { COLUMN_PAGE = 256, FIRST_LONG_LEAD = 0xe0 };

struct wide_columns {
    size_t memory;
    uint16_t *of_lead[FIRST_LONG_LEAD];        /* by the second byte; for ASCII there is just one column */
    uint16_t blank[COLUMN_PAGE];               /* all `unknown` */
    uint16_t *pages[CODE_LIMIT / COLUMN_PAGE]; /* by code; NULL stands for `blank` */
};

/* `ascii` must outlive it. Any other character has the column `unknown` until it is added. */
struct wide_columns *wide_columns_create(uint16_t *ascii, uint16_t unknown);
void wide_columns_add(struct wide_columns *columns, uint32_t code, uint16_t column);
void wide_columns_free(struct wide_columns *columns);

static inline uint16_t wide_column_of(const struct wide_columns *columns, uint32_t code)
{
    const uint16_t *page = columns->pages[code / COLUMN_PAGE];
    return (page ? page : columns->blank)[code % COLUMN_PAGE];
}

/* For the character that starts at `bytes`, of which four can be read. The length is right if the column is
 * known, which it never is for four bytes. Letters of two bytes and the spaces between them come in no order
 * that a CPU could predict, so one path serves both. */
static inline uint16_t wide_column_at(const struct wide_columns *columns, const uint8_t *bytes,
                                      size_t *length)
{
    size_t if_lead = (size_t)((ptrdiff_t)(int8_t)bytes[0] >> 7); /* all ones, or 0 */
    if (bytes[0] < FIRST_LONG_LEAD) {
        *length = 1 - if_lead;
        return columns->of_lead[bytes[0]][bytes[1] & if_lead];
    }
    uint32_t word, code = (bytes[0] & 0x0fU) << 12 | (bytes[1] & 0x3fU) << 6 | (bytes[2] & 0x3fU);
    memcpy(&word, bytes, sizeof word);
    *length = 3;
    return (word & 0xc0c0f0) == 0x8080e0 && code >= 0x800 ? wide_column_of(columns, code) : columns->blank[0];
}

#endif
