#include "match/plan/parts.h"

/* The first hit that is not before this pass and position. */
static size_t first_from(const struct parts *parts, uint32_t pass, size_t position)
{
    size_t low = 0;
    for (size_t high = parts->all.count; low < high;) {
        const struct hit *hit = &parts->all.items[(low + high) / 2];
        if (hit->pass != pass ? hit->pass < pass : hit->position < position)
            low = (low + high) / 2 + 1;
        else
            high = (low + high) / 2;
    }
    return low;
}

void parts_begin(struct parts *parts, const struct compiled *compiled, const struct findings *whole)
{
    parts->compiled = compiled;
    parts->findings = *whole;
    parts->findings.is_part = true;
    parts->all.count = parts->head = parts->tail = 0;
    for (size_t i = 0; i < whole->hit_count; i++)
        ARRAY_PUSH(parts->all, whole->hits[i]);
    size_t first = first_from(parts, PASS_VERIFIER, 0);
    if (first < parts->all.count)
        sort_by_word(parts->all.items + first, parts->all.count - first, sizeof(struct hit),
                     offsetof(struct hit, position));
    for (size_t i = 0; i < whole->plan->edge_patterns.count; i++) {
        parts->head = MAX(parts->head, whole->plan->edge_patterns.items[i].head);
        parts->tail = MAX(parts->tail, whole->plan->edge_patterns.items[i].tail);
    }
}

/* An automaton's hit stands for all the starts around it, so one in a neighbour may count for the part too.
 */
static struct span places_for(const struct parts *parts, uint32_t pass, struct span part)
{
    if (pass == 0 || pass >= PASS_ADDRESSES)
        return part;
    return (struct span){part.start - MIN(part.start, SLICE + 1),
                         part.end + parts->compiled->longest_bounded + 1 + MAX_CARRY};
}

static void take_hit(struct parts *parts, struct hit hit, struct span part)
{
    hit.position = (uint32_t)(MIN(MAX(hit.position, part.start), part.end - 1) - part.start);
    size_t room = part.end - part.start - hit.position;
    if (hit.pass == 0 && pfac_literal_length(parts->findings.plan->literals->pfac, hit.id) > room)
        return;
    if (hit.length > room || hit.position < parts->head || room <= parts->tail)
        hit.length = 0;
    ARRAY_PUSH(parts->own, hit);
}

const struct findings *findings_in_part(struct parts *parts, struct span part)
{
    static const struct hit none;
    parts->own.count = 0;
    for (size_t at = 0; at < parts->all.count;) {
        uint32_t pass = parts->all.items[at].pass;
        struct span places = places_for(parts, pass, part);
        for (size_t i = first_from(parts, pass, places.start), end = first_from(parts, pass, places.end);
             i < end; i++)
            take_hit(parts, parts->all.items[i], part);
        at = first_from(parts, pass + 1, 0);
    }
    parts->findings.hits = parts->own.count > 0 ? parts->own.items : &none;
    parts->findings.hit_count = parts->own.count;
    return &parts->findings;
}

void parts_free(struct parts *parts)
{
    free(parts->all.items);
    free(parts->own.items);
}
