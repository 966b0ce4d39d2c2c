#include "base/diagnostics.h"

#include <assert.h>

void diagnostics_add(struct diagnostics *list, struct diagnostic diagnostic)
{
    assert(*diagnostic.message);
    diagnostic.message = copy_string(diagnostic.message);
    ARRAY_PUSH(*list, diagnostic);
}

bool diagnostics_have(const struct diagnostics *list, enum severity severity)
{
    for (size_t i = 0; i < list->count; i++)
        if (list->items[i].severity == severity)
            return true;
    return false;
}

void diagnostics_free(struct diagnostics *list)
{
    for (size_t i = 0; i < list->count; i++)
        free((char *)list->items[i].message);
    free(list->items);
    *list = (struct diagnostics){0};
}
