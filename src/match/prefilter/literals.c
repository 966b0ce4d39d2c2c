#include "match/prefilter/literals.h"

size_t filtered_count(const struct filtered_literals *literals)
{
    size_t count = 0;
    for (unsigned tier = 0; tier < literals->tier_count; tier++)
        count += literals->tiers[tier].members.count;
    return count;
}

struct text filtered_literal(const struct filtered_literals *literals, size_t i)
{
    const struct tier_literals *tier = literals->tiers;
    for (; i >= tier->members.count; tier++)
        i -= tier->members.count;
    const struct pfac_state *state = &literals->states[tier->members.items[i]];
    return (struct text){literals->table + state->text, state->depth};
}

struct text *filtered_list(const struct filtered_literals *literals)
{
    size_t count = filtered_count(literals);
    struct text *texts = allocate(count, sizeof *texts);
    for (size_t i = 0; i < count; i++)
        texts[i] = filtered_literal(literals, i);
    return texts;
}

struct class_string filtered_classes(const struct filtered_literals *literals)
{
    struct class_string class_string = {.length = MIN(literals->tiers[0].shortest, MAX_CLASS_STRING - 1)};
    bool(*seen)[256] = allocate(class_string.length, sizeof *seen);
    for (size_t i = 0, count = filtered_count(literals); i < count; i++) {
        const uint8_t *text = filtered_literal(literals, i).bytes;
        for (unsigned place = 0; place < class_string.length; place++)
            seen[place][text[place]] = true;
    }
    for (unsigned place = 0; place < class_string.length; place++) {
        const bool *row = seen[place];
        for (const bool *at = row; (at = memchr(at, true, 256 - (size_t)(at - row))); at++) {
            unsigned byte = (unsigned)(at - row);
            byteset_add(&class_string.places[place], byte);
            if (literals->caseless && ascii_is_letter(byte))
                byteset_add(&class_string.places[place], byte ^ 0x20);
        }
    }
    free(seen);
    return class_string;
}
