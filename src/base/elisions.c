#include "base/elisions.h"

void elisions_add(struct elisions *elisions, uint64_t at, uint64_t length)
{
    struct elision elision = {at, elisions_total(elisions) + length};
    ARRAY_PUSH(*elisions, elision);
}

static size_t count_before(const struct elisions *elisions, uint64_t held)
{
    size_t low = 0;
    for (size_t high = elisions->count; low < high;)
        if (elisions->items[(low + high) / 2].at <= held)
            low = (low + high) / 2 + 1;
        else
            high = (low + high) / 2;
    return low;
}

static uint64_t total_of_first(const struct elisions *elisions, size_t count)
{
    return count > 0 ? elisions->items[count - 1].total : 0;
}

uint64_t elisions_input_offset(const struct elisions *elisions, uint64_t held)
{
    return held + total_of_first(elisions, count_before(elisions, held));
}

struct unbroken elisions_first_part(const struct elisions *elisions, uint64_t held, size_t length)
{
    size_t next = count_before(elisions, held);
    if (next == elisions->count || elisions->items[next].at > held + length)
        return (struct unbroken){length, 0};
    return (struct unbroken){(size_t)(elisions->items[next].at - held),
                             elisions->items[next].total - total_of_first(elisions, next)};
}
