#include "match/plan/order.h"

#include <stdatomic.h>

#include "pfac_table.h"
#include "rules/regex/frequency.h"

enum { MOST_CHECKED = 4, MOST_TEMPLATES = 24 };

static struct order no_order;

static bool add_patterns(struct order *order, struct pattern_group group, bool as_templates)
{
    order->pieces.count = order->pieces.text.count = order->ends.count = 0;
    for (size_t i = 0; i < group.count && group.count <= (as_templates ? MOST_TEMPLATES : MOST_CHECKED);
         i++) {
        size_t before = order->pieces.count;
        pattern_reparse(group.tree, group.list, group.patterns[i]);
        if (as_templates) {
            pieces_of_template(group.tree, &order->pieces);
        } else {
            pieces_in_order(group.tree, &order->pieces);
            for (size_t k = before; k < order->pieces.count; k++)
                order->pieces.items[k].before = (struct reach){0, UNBOUNDED};
            ARRAY_PUSH(order->pieces, (struct piece){.before = {0, UNBOUNDED}});
        }
        if (order->pieces.count < before + 3) /* it needs a piece besides the one that was found */
            break;
        ARRAY_PUSH(order->ends, (uint32_t)order->pieces.count);
    }
    order->ends.count = order->ends.count == group.count ? group.count : 0;
    return order->ends.count > 0;
}

static void order_build(struct order *order, struct pattern_group group)
{
    order->is_exact = add_patterns(order, group, true);
    if (!order->is_exact && !add_patterns(order, group, false))
        return;
    bytes_room(&order->pieces.text, GRAM_MAX); /* pieces are compared a word at a time */
    for (struct piece *piece = order->pieces.items; piece < order->pieces.items + order->pieces.count;
         piece++) {
        double least = 2;
        for (uint8_t place = 0; place < piece->length; place++) {
            uint8_t byte = order->pieces.text.items[piece->start + place];
            double chance =
                piece->caseless && ascii_is_letter(byte) ? 1 : byte_chance(group.tree->sets.syntax, byte);
            piece->rarest = chance < least ? place : piece->rarest;
            least = MIN(least, chance);
        }
    }
}

static void order_free(struct order *order)
{
    if (!order || order == &no_order)
        return;
    pieces_free(&order->pieces);
    free(order->ends.items);
    free(order);
}

/* Two threads may build the same order at once. The later one then drops its own. */
struct order order_of(order_slot *slot, struct pattern_group group)
{
    struct order *shared = *slot;
    if (shared)
        return *shared;
    struct order *own = allocate(1, sizeof *own);
    order_build(own, group);
    if (own->ends.count == 0) {
        order_free(own);
        own = &no_order;
    }
    if (atomic_compare_exchange_strong(slot, &shared, own))
        return *own;
    order_free(own);
    return *shared;
}

void order_slots_free(order_slot *slots, size_t count)
{
    for (size_t i = 0; slots && i < count; i++)
        order_free(slots[i]);
    free((void *)slots);
}

/* The first place from `first` to `last` at which the piece starts, or SIZE_MAX. memmem takes longer to set
 * up than a line takes to search. The piece is short, so this is linear too. */
static size_t find_piece(const struct order *order, const struct piece *piece, const uint8_t *line,
                         size_t first, size_t last)
{
    const uint8_t *wanted = order->pieces.text.items + piece->start, rare = wanted[piece->rarest],
                  *shifted = line + piece->rarest;
    bool is_letter = piece->caseless && ascii_is_letter(rare);
    for (const uint8_t *at = shifted + first;
         at <= shifted + last && (is_letter || (at = memchr(at, rare, (size_t)(shifted + last - at) + 1)));
         at++)
        if ((*at | 0x20) == (rare | 0x20) &&
            pfac_same(at - piece->rarest, wanted, 0, piece->length, piece->caseless))
            return (size_t)(at - shifted);
    return SIZE_MAX;
}

bool order_holds(const struct order *order, size_t index, struct text line, size_t from)
{
    const struct piece *first = order->pieces.items + (index ? order->ends.items[index - 1] : 0),
                       *end = order->pieces.items + order->ends.items[index] - 1;
    size_t at = first->before.most == UNBOUNDED ? from : 0;
    for (const struct piece *piece = first; piece < end; piece++) {
        size_t needed = piece->length + (piece + 1 == end ? (size_t)end->before.least : 0);
        if (line.length - at < needed + piece->before.least)
            return false;
        size_t last = line.length - needed,
               least = piece + 1 == end && end->before.most != UNBOUNDED ? last : at + piece->before.least;
        at = find_piece(order, piece, line.bytes, least,
                        piece->before.most == UNBOUNDED ? last : at + piece->before.most);
        if (at == SIZE_MAX)
            return false;
        at += piece->length;
    }
    return true;
}
