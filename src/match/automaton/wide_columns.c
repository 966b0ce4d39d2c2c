#include "match/automaton/wide_columns.h"

#include "base/memory.h"

struct wide_columns *wide_columns_create(uint16_t *ascii, uint16_t unknown)
{
    struct wide_columns *columns = allocate(1, sizeof *columns);
    columns->memory = sizeof *columns;
    for (size_t i = 0; i < COLUMN_PAGE; i++)
        columns->blank[i] = unknown;
    for (size_t lead = 0; lead < FIRST_LONG_LEAD; lead++)
        columns->of_lead[lead] = lead < 0x80 ? &ascii[lead] : columns->blank;
    return columns;
}

static uint16_t *own_page(struct wide_columns *columns, uint16_t **page)
{
    if (!*page || *page == columns->blank) {
        *page = memcpy(allocate(1, sizeof columns->blank), columns->blank, sizeof columns->blank);
        columns->memory += sizeof columns->blank;
    }
    return *page;
}

void wide_columns_add(struct wide_columns *columns, uint32_t code, uint16_t column)
{
    uint8_t bytes[UTF8_MAX];
    own_page(columns, &columns->pages[code / COLUMN_PAGE])[code % COLUMN_PAGE] = column;
    if (utf8_encode(code, bytes) == 2)
        own_page(columns, &columns->of_lead[bytes[0]])[bytes[1]] = column;
}

void wide_columns_free(struct wide_columns *columns)
{
    if (!columns)
        return;
    for (size_t page = 0; page < COUNT_OF(columns->pages); page++)
        free(columns->pages[page]);
    for (size_t lead = 0x80; lead < FIRST_LONG_LEAD; lead++)
        if (columns->of_lead[lead] != columns->blank)
            free(columns->of_lead[lead]);
    free(columns);
}
