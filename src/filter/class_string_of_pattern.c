/* Finds a pattern's class string: around each of its elements in turn, and from its start. */
#include "filter/class_string.h"

enum { MAX_ANCHORS = 24 }; /* places in a pattern around which a class string is tried */

/* Spreads a pattern's classes over the places that they can fall on, going away from an anchor. A set of
 * places is a bit mask. Multibyte characters are left out: lines that have any pass the filter. */
struct class_walk {
    const struct tree *tree;
    bool backwards;
    struct byteset places[MAX_CLASS_STRING];
    bool saw_multibyte;
    size_t work;
};

enum { MOST_WALKED = 4096, TELLING_BYTES = 4 };

#define ALL_PLACES (((uint64_t)1 << MAX_CLASS_STRING) - 1)

static uint64_t walk_node(struct class_walk *walk, uint32_t id, uint64_t from);

static uint64_t walk_repeat(struct class_walk *walk, const struct node *node, uint64_t from)
{
    uint64_t to = 0;
    for (uint32_t turns = 0; from && walk->work < MOST_WALKED; turns++) {
        if (turns >= node->min) {
            from &= ~to;
            to |= from;
        }
        from = turns < node->max ? walk_node(walk, node->first, from) : 0;
    }
    return to;
}

/* Returns the places at which the node can end. */
static uint64_t walk_node(struct class_walk *walk, uint32_t id, uint64_t from)
{
    const struct tree *tree = walk->tree;
    const struct node *node = tree_node(tree, tree_unwrap(tree, id));
    if (!from || ++walk->work >= MOST_WALKED)
        return 0;
    if (node->kind == NODE_REPEAT)
        return walk_repeat(walk, node, from);
    if (node->kind == NODE_SET) {
        walk->saw_multibyte |= charset_has_wide(tree_charset(tree, node));
        for (uint64_t left = from; left; left &= left - 1)
            walk->places[lowest_bit(left)] =
                byteset_union(walk->places[lowest_bit(left)], tree_charset(tree, node)->narrow);
        return from << 1 & ALL_PLACES;
    }
    uint64_t to = node->kind == NODE_CHOICE ? 0 : from;
    for (uint32_t child = walk->backwards ? node->last : node->first; child != NO_ID;
         child = walk->backwards ? tree_node(tree, child)->previous : tree_node(tree, child)->next)
        to = node->kind == NODE_CHOICE ? to | walk_node(walk, child, from) : walk_node(walk, child, to);
    return to;
}

/* Walks the elements on one side of an anchor, and returns how many places every match covers. */
static unsigned walk_side(struct class_walk *walk, const struct elements *row, size_t anchor)
{
    uint64_t places = 1;
    for (size_t left = walk->backwards ? anchor : row->count - anchor; left > 0 && places; left--) {
        struct element element = row->items[walk->backwards ? left - 1 : row->count - left];
        places = element.node != NO_ID ? walk_node(walk, element.node, places)
                                       : walk_repeat(walk,
                                                     &(struct node){.first = element.body,
                                                                    .min = element.turns.least,
                                                                    .max = element.turns.most},
                                                     places);
    }
    return walk->work >= MOST_WALKED ? 0 : places ? lowest_bit(places) : MAX_CLASS_STRING;
}

static double class_string_around(const struct tree *tree, const struct elements *row, size_t anchor,
                                  struct class_string *class_string, unsigned *behind, bool *saw_multibyte)
{
    struct class_walk back = {.tree = tree, .backwards = true}, front = {.tree = tree};
    unsigned ahead = walk_side(&front, row, anchor);
    *behind = walk_side(&back, row, anchor);
    *behind = MIN(*behind, MAX_CLASS_STRING - ahead);
    *saw_multibyte = back.saw_multibyte || front.saw_multibyte;
    class_string->length = *behind + ahead;
    for (unsigned place = 0; place < class_string->length; place++)
        class_string->places[place] =
            place < *behind ? back.places[*behind - 1 - place] : front.places[place - *behind];
    return class_string_chance(class_string, tree->sets.syntax);
}

/* False unless the node is one byte of a class. */
static bool class_of_node(const struct tree *tree, uint32_t id, struct byteset *class)
{
    const struct node *node = tree_node(tree, tree_unwrap(tree, id));
    if (node->kind != NODE_SET || charset_has_wide(tree_charset(tree, node)))
        return false;
    *class = tree_charset(tree, node)->narrow;
    if (syntax_has_lines(tree->sets.syntax))
        bit_clear(class->words, (size_t)tree->sets.syntax->terminator);
    return true;
}

/* Follows the pattern from its start for as long as it is classes and short repeats of them. Returns
 * whether that is all of it. */
static bool class_string_from_start(const struct tree *tree, const struct elements *row,
                                    struct class_string *class_string)
{
    for (size_t i = 0; i < row->count; i++) {
        const struct element *element = &row->items[i];
        bool is_rest = element->node == NO_ID;
        struct reach turns = is_rest ? element->turns : (struct reach){1, 1};
        struct byteset class;
        if (!class_of_node(tree, is_rest ? element->body : element->node, &class) ||
            turns.most > MAX_CLASS_STRING - class_string->length ||
            (is_rest && (class_string->length == 0 ||
                         memcmp(&class, &class_string->places[class_string->length - 1], sizeof class) != 0)))
            return false;
        for (uint32_t turn = 0; turn < turns.most; turn++) {
            class_string->optional |= (uint64_t)(turn >= turns.least) << class_string->length;
            class_string->places[class_string->length++] = class;
        }
    }
    return true;
}

static bool needs_more_than_bytes(const struct tree *tree)
{
    for (const struct node *node = tree->nodes.items; node < tree->nodes.items + tree->nodes.count; node++)
        if (node->kind == NODE_ASSERT)
            return true;
    return tree->widened || tree->sets.syntax->whole_words || tree->sets.syntax->whole_lines;
}

struct finding {
    struct class_string class_string;
    double chance;
    struct reach before;
    bool saw_multibyte;
};

/* The rarest so far, in order. */
struct findings {
    struct finding items[CLASS_STRING_CHOICES + 1];
    unsigned count;
};

static void offer(struct findings *best, const struct finding *finding)
{
    for (unsigned i = 0; i < best->count; i++)
        if (best->items[i].chance == finding->chance &&
            best->items[i].class_string.length == finding->class_string.length)
            return; /* almost surely the same one */
    if (finding->class_string.length == 0)
        return;
    unsigned at = best->count;
    for (; at > 0 && best->items[at - 1].chance > finding->chance; at--)
        best->items[at] = best->items[at - 1];
    best->items[at] = *finding;
    best->count += best->count < CLASS_STRING_CHOICES;
}

static void offer_inner_class_strings(const struct tree *tree, const struct elements *row,
                                      struct findings *best)
{
    for (size_t anchor = 0, tried = 0; anchor < row->count && tried < MAX_ANCHORS; anchor++) {
        struct reach reach = row->items[anchor].before;
        if (!syntax_has_lines(tree->sets.syntax) && reach.most == UNBOUNDED)
            break;
        uint32_t previous = anchor ? row->items[anchor - 1].node : NO_ID;
        if (previous != NO_ID &&
            tree_node(tree, previous)->kind == NODE_SET) /* the same class string as before */
            continue;
        struct finding finding = {0};
        unsigned behind;
        finding.chance =
            class_string_around(tree, row, anchor, &finding.class_string, &behind, &finding.saw_multibyte);
        finding.before = (struct reach){
            reach.least - MIN(behind, reach.least),
            reach.most == UNBOUNDED || finding.saw_multibyte ? UNBOUNDED : reach.most - behind};
        offer(best, &finding);
        tried++;
    }
}

/* Such a pattern is meant for a text that has those characters, all of which pass. */
#define MULTIBYTE_CHANCE 1e-2

static bool needs_multibyte(const struct finding *finding)
{
    for (unsigned place = 0; finding->saw_multibyte && place < finding->class_string.length; place++)
        if (byteset_is_empty(finding->class_string.places[place]))
            return true;
    return false;
}

unsigned class_filters_of_pattern(const struct tree *tree, struct pattern_classes *found, unsigned most)
{
    struct elements row = elements_of(tree, tree->root, (struct reach){0});
    struct findings best = {.count = 0};
    struct finding first = {0};
    bool is_whole = class_string_from_start(tree, &row, &first.class_string);
    first.chance = class_string_chance(&first.class_string, tree->sets.syntax);
    offer(&best, &first);
    if (!is_whole)
        offer_inner_class_strings(tree, &row, &best);
    free(row.items);
    for (unsigned i = 0; i < MIN(best.count, most); i++) {
        found[i].chance =
            class_string_compile(&best.items[i].class_string, tree->sets.syntax, &found[i].filter);
        if (needs_multibyte(&best.items[i]))
            found[i].chance = MAX(found[i].chance, MULTIBYTE_CHANCE);
        found[i].filter.passes_high_bytes = best.items[i].saw_multibyte;
        found[i].before = best.items[i].before;
        found[i].is_exact = is_whole && !found[i].filter.is_widened && !needs_more_than_bytes(tree);
    }
    return MIN(best.count, most);
}

static bool starts_at_line_start(const struct tree *tree, uint32_t id)
{
    const struct node *node = tree_node(tree, tree_unwrap(tree, id));
    if (node->kind == NODE_SEQUENCE)
        return node->first != NO_ID && starts_at_line_start(tree, node->first);
    if (node->kind != NODE_CHOICE)
        return node->kind == NODE_ASSERT && node->value == ASSERT_LINE_START;
    FOR_EACH_CHILD (child, tree, node)
        if (!starts_at_line_start(tree, child))
            return false;
    return true;
}

bool line_starts_add(struct line_starts *starts, const struct tree *tree)
{
    if (!syntax_has_lines(tree->sets.syntax) || !starts_at_line_start(tree, tree->root))
        return false;
    struct class_walk walk = {.tree = tree};
    uint64_t ends = walk_node(&walk, tree->root, 1 << 1);
    struct class_string own = {.length = ends ? lowest_bit(ends) : MAX_CLASS_STRING},
                        *all = &starts->class_string;
    memcpy(own.places, walk.places, sizeof own.places);
    byteset_add(&own.places[0], (unsigned)tree->sets.syntax->terminator);
    if (walk.work >= MOST_WALKED || own.length <= TELLING_BYTES ||
        byteset_count(&own.places[TELLING_BYTES]) > 120)
        return false;
    all->length = all->length ? MIN(all->length, own.length) : own.length;
    for (unsigned place = 0; place < all->length; place++)
        all->places[place] = byteset_union(all->places[place], own.places[place]);
    starts->saw_multibyte |= walk.saw_multibyte;
    return true;
}
