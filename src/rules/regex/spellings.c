#include "rules/regex/spellings.h"

void spellings_reset(struct spellings *spellings, bool pair_cases)
{
    spellings->count = 1;
    spellings->pair_cases = pair_cases;
    spellings->inexact = false;
    memset(spellings->items, 0, offsetof(struct spelling, bytes));
}

/* The lower-case letter if the set is one ASCII letter in all its cases, or else 0. */
static uint8_t paired_letter(const struct charset *set)
{
    uint64_t letters = set->narrow.words[1];
    if (set->open || set->narrow.words[0] || set->narrow.words[2] || set->narrow.words[3] || !letters)
        return 0;
    unsigned bit = lowest_bit(letters) % 32;
    uint8_t letter = (uint8_t)(96 + bit);
    if (!ascii_is_letter(letter) || letters != 0x100000001U << bit)
        return 0;
    unsigned odd = 0;
    for (unsigned i = 0; i < set->listed_count; i++)
        odd += usual_letter(set->listed[i]) == letter;
    return odd == set->listed_count ? letter : 0;
}

bool spelled_one_way(const struct tree *tree, uint32_t id)
{
    if (id == NO_ID || tree_node(tree, id)->kind != NODE_SET)
        return false;
    const struct charset *set = tree_charset(tree, tree_node(tree, id));
    return (!set->open && set->size == 1) || paired_letter(set);
}

static bool append_code(struct spelling *spelling, const struct syntax *syntax, uint32_t code, bool caseless)
{
    uint8_t bytes[UTF8_MAX] = {(uint8_t)code};
    size_t length = syntax->utf8 && code >= 0x80 ? utf8_encode(code, bytes) : 1;
    spelling->has_odd_letter |= length > 1 && usual_letter(code);
    if (spelling->length + length > MAX_LITERAL ||
        (spelling->has_odd_letter && (caseless || spelling->caseless)))
        return false;
    for (size_t i = 0; i < length; i++)
        spelling->bytes[spelling->length++] = bytes[i];
    spelling->caseless |= caseless;
    spelling->cased |= !caseless && ascii_is_letter(code);
    return true;
}

/* An odd letter need not be spelled if its usual one is, because lines that have it are folded. */
static bool is_folded_away(const struct charset *set, uint32_t code)
{
    for (unsigned i = 0; i < set->listed_count && byteset_is_empty(set->narrow); i++)
        if (set->listed[i] == usual_letter(code))
            return true;
    return false;
}

static bool extend_by_set(struct spellings *spellings, const struct syntax *syntax, const struct charset *set)
{
    if (set->size == 1 && !set->open && set->listed_count == 0 && spellings->count == 1)
        return append_code(spellings->items, syntax, byteset_next(&set->narrow, 0), false);
    uint32_t codes[MAX_SPELLINGS];
    unsigned count = 0, old = spellings->count;
    uint8_t letter = spellings->pair_cases ? paired_letter(set) : 0;
    bool is_caseless = letter;
    if (letter) {
        codes[count++] = letter;
    } else if (set->open || set->size > MAX_SPELLINGS) {
        return false;
    } else {
        FOR_EACH_BYTE (byte, &set->narrow)
            codes[count++] = byte;
        for (unsigned i = 0; i < set->listed_count; i++) {
            bool is_folded = spellings->pair_cases && is_folded_away(set, set->listed[i]);
            codes[count] = set->listed[i];
            count += !is_folded;
            is_caseless |= is_folded;
        }
    }
    if (count * MAX(old, 1) > MAX_SPELLINGS)
        return false;
    for (unsigned choice = count; choice-- > 0;) {
        spellings->inexact |= codes[choice] >= INVALID_BYTE;
        for (unsigned i = 0; i < old; i++) {
            struct spelling *spelling = &spellings->items[choice * old + i];
            if (choice > 0)
                *spelling = spellings->items[i];
            if (!append_code(spelling, syntax, codes[choice], is_caseless))
                return false;
        }
    }
    spellings->count = old * count;
    return true;
}

static bool add_all(struct spellings *to, const struct spellings *from)
{
    if (to->count + from->count > MAX_SPELLINGS)
        return false;
    memcpy(to->items + to->count, from->items, from->count * sizeof *from->items);
    to->count += from->count;
    to->inexact |= from->inexact;
    return true;
}

/* A choice between children, or between numbers of turns. Its scratch is on the heap: this recurses. */
static bool extend_by_options(struct spellings *spellings, const struct tree *tree,
                              const struct tree_node *node)
{
    struct spellings *all = allocate(2, sizeof *all), *one = all + 1;
    all->pair_cases = spellings->pair_cases;
    bool fits = true;
    *one = *spellings;
    if (node->kind == NODE_REPEAT) {
        for (uint32_t turns = 0; fits && turns <= node->max; turns++)
            fits = (turns == 0 || spellings_extend(one, tree, node->first)) &&
                   (turns < node->min || add_all(all, one));
    } else {
        for (uint32_t child = node->first; fits && child != NO_ID; child = tree_node(tree, child)->next) {
            *one = *spellings;
            fits = spellings_extend(one, tree, child) && add_all(all, one);
        }
    }
    *spellings = *all;
    free(all);
    return fits;
}

bool spellings_extend(struct spellings *spellings, const struct tree *tree, uint32_t id)
{
    const struct tree_node *node = tree_node(tree, tree_unwrap(tree, id));
    if (node->longest == UNBOUNDED || (node->kind == NODE_REPEAT && node->max > MAX_LITERAL))
        return false;
    if (node->kind == NODE_SET)
        return extend_by_set(spellings, tree->sets.syntax, tree_charset(tree, node));
    if (node->kind == NODE_CHOICE || node->kind == NODE_REPEAT)
        return extend_by_options(spellings, tree, node);
    spellings->inexact |= node->kind == NODE_ASSERT;
    FOR_EACH_CHILD (child, tree, node)
        if (!spellings_extend(spellings, tree, child))
            return false;
    return true;
}
