#include "base/extents.h"

void extents_add(struct extents *extents, struct extent extent)
{
    struct extent *last = extents->count > 0 ? &extents->items[extents->count - 1] : NULL;
    if (last && last->start <= extent.start && extent.start <= last->end)
        last->end = MAX(last->end, extent.end);
    else if (extent.start < extent.end)
        ARRAY_PUSH(*extents, extent);
}

void extents_order(struct extents *extents)
{
    size_t count = extents->count;
    sort(extents->items, count, sizeof *extents->items, compare_uint64);
    extents->count = 0;
    for (size_t i = 0; i < count; i++)
        extents_add(extents, extents->items[i]);
}

size_t extents_find(const struct extents *extents, uint64_t offset)
{
    size_t low = 0;
    for (size_t high = extents->count; low < high;)
        if (extents->items[(low + high) / 2].end <= offset)
            low = (low + high) / 2 + 1;
        else
            high = (low + high) / 2;
    return low;
}

void extents_add_gaps(struct extents *gaps, struct extent whole, const struct extents *taken)
{
    for (size_t i = extents_find(taken, whole.start); i < taken->count && taken->items[i].start < whole.end;
         i++) {
        extents_add(gaps, (struct extent){whole.start, taken->items[i].start});
        whole.start = taken->items[i].end;
    }
    extents_add(gaps, whole);
}
