#include "engine/window.h"

#include "pattern/frequency.h"

enum { MAX_ANCHORS = 24 }; /* places in a pattern around which a window is tried */

/* Two classes whose union is hardly commoner than either, weighed by how many places use them. */
static void merge_closest(const struct syntax *syntax, struct byteset *classes, unsigned *class_of,
                          unsigned places, unsigned count)
{
    double chances[MAX_WINDOW], weights[MAX_WINDOW] = {0}, least = 0;
    unsigned keep = 0, drop = 0;
    for (unsigned place = 0; place < places; place++)
        weights[class_of[place]]++;
    for (unsigned b = 0; b < count; b++) {
        chances[b] = byteset_chance(syntax, &classes[b]) + 1e-9;
        for (unsigned a = 0; a < b; a++) {
            struct byteset both = byteset_union(classes[a], classes[b]);
            double chance = byteset_chance(syntax, &both);
            double loss = weights[a] * (chance / chances[a] - 1) + weights[b] * (chance / chances[b] - 1);
            if (!drop || loss < least) {
                least = loss;
                keep = a;
                drop = b;
            }
        }
    }
    classes[keep] = byteset_union(classes[keep], classes[drop]);
    classes[drop] = classes[count - 1];
    for (unsigned place = 0; place < places; place++)
        class_of[place] = class_of[place] == drop        ? keep
                          : class_of[place] == count - 1 ? drop
                                                         : class_of[place];
}

/* Returns the number of distinct classes. */
static unsigned list_classes(const struct window *window, struct byteset *classes, unsigned *class_of)
{
    unsigned count = 0;
    for (unsigned place = 0; place < window->length; place++) {
        classes[count] = window->places[place];
        for (class_of[place] = 0; memcmp(&classes[class_of[place]], &classes[count], sizeof *classes) != 0;)
            class_of[place]++;
        count += class_of[place] == count;
    }
    return count;
}

static double window_chance(const struct syntax *syntax, const struct byteset *classes,
                            const unsigned *class_of, unsigned places)
{
    double chance = 1;
    for (unsigned place = 0; place < places; place++)
        chance *= byteset_count(&classes[class_of[place]]) > 120
                      ? 1
                      : byteset_chance(syntax, &classes[class_of[place]]);
    return chance;
}

double window_compile(const struct window *window, const struct syntax *syntax, struct window_filter *filter)
{
    struct byteset classes[MAX_WINDOW];
    unsigned class_of[MAX_WINDOW], count = list_classes(window, classes, class_of);
    for (; count > MAX_WINDOW_CLASSES; count--)
        merge_closest(syntax, classes, class_of, window->length, count);
    *filter = (struct window_filter){.class_count = count, .is_ascii = true};
    for (unsigned i = 0; i < count; i++) {
        filter->is_ascii &= byteset_next(&classes[i], 0x80) == 256;
        FOR_EACH_BYTE (byte, &classes[i])
            filter->classes[i].rows[byte >> 7][byte & 15] |= (uint8_t)(1U << (byte >> 4 & 7));
    }
    for (unsigned place = 0; place < window->length; place++) {
        if (place == 0 || class_of[place] != class_of[place - 1])
            filter->runs[filter->run_count++] =
                (struct window_run){(uint8_t)class_of[place], (uint8_t)place, 0};
        filter->runs[filter->run_count - 1].length++;
    }
    return window_chance(syntax, classes, class_of, window->length);
}

double window_cost(const struct window_filter *filter)
{
    double cost = 8 + 5.0 * filter->class_count;
    for (unsigned i = 0; i < filter->run_count; i++)
        cost += 0.6 * (1 + bit_width(filter->runs[i].length - 1U));
    return cost;
}

/* Spreads a pattern's classes over the places that they can fall on, going away from an anchor. A set of
 * places is a bit mask. Multibyte characters are left out: lines that have any pass the filter. */
struct painter {
    const struct tree *tree;
    bool backwards;
    struct byteset places[MAX_WINDOW];
    bool saw_multibyte;
    size_t work;
};

enum { MAX_PAINTING = 4096 };

#define ALL_PLACES (((uint64_t)1 << MAX_WINDOW) - 1)

static uint64_t paint(struct painter *painter, uint32_t id, uint64_t from);

static uint64_t paint_repeat(struct painter *painter, const struct node *node, uint64_t from)
{
    uint64_t to = 0;
    for (uint32_t turns = 0; from && painter->work < MAX_PAINTING; turns++) {
        if (turns >= node->min) {
            from &= ~to;
            to |= from;
        }
        from = turns < node->max ? paint(painter, node->first, from) : 0;
    }
    return to;
}

/* Returns the places at which the node can end. */
static uint64_t paint(struct painter *painter, uint32_t id, uint64_t from)
{
    const struct tree *tree = painter->tree;
    const struct node *node = tree_node(tree, tree_unwrap(tree, id));
    if (!from || ++painter->work >= MAX_PAINTING)
        return 0;
    if (node->kind == NODE_REPEAT)
        return paint_repeat(painter, node, from);
    if (node->kind == NODE_SET) {
        painter->saw_multibyte |= charset_has_wide(tree_charset(tree, node));
        for (uint64_t left = from; left; left &= left - 1)
            painter->places[lowest_bit(left)] =
                byteset_union(painter->places[lowest_bit(left)], tree_charset(tree, node)->narrow);
        return from << 1 & ALL_PLACES;
    }
    uint64_t to = node->kind == NODE_CHOICE ? 0 : from;
    for (uint32_t child = painter->backwards ? node->last : node->first; child != NO_ID;
         child = painter->backwards ? tree_node(tree, child)->previous : tree_node(tree, child)->next)
        to = node->kind == NODE_CHOICE ? to | paint(painter, child, from) : paint(painter, child, to);
    return to;
}

/* Paints the elements on one side of an anchor, and returns how many places every match covers. */
static unsigned paint_side(struct painter *painter, const struct elements *row, size_t anchor)
{
    uint64_t places = 1;
    for (size_t left = painter->backwards ? anchor : row->count - anchor; left > 0 && places; left--) {
        struct element element = row->items[painter->backwards ? left - 1 : row->count - left];
        places = element.node != NO_ID ? paint(painter, element.node, places)
                                       : paint_repeat(painter,
                                                      &(struct node){.first = element.body,
                                                                     .min = element.turns.least,
                                                                     .max = element.turns.most},
                                                      places);
    }
    return painter->work >= MAX_PAINTING ? 0 : places ? lowest_bit(places) : MAX_WINDOW;
}

static double window_around(const struct tree *tree, const struct elements *row, size_t anchor,
                            struct window *window, unsigned *behind, bool *saw_multibyte)
{
    struct painter back = {.tree = tree, .backwards = true}, front = {.tree = tree};
    unsigned ahead = paint_side(&front, row, anchor);
    *behind = paint_side(&back, row, anchor);
    *behind = MIN(*behind, MAX_WINDOW - ahead);
    *saw_multibyte = back.saw_multibyte || front.saw_multibyte;
    window->length = *behind + ahead;
    for (unsigned place = 0; place < window->length; place++)
        window->places[place] =
            place < *behind ? back.places[*behind - 1 - place] : front.places[place - *behind];
    struct byteset classes[MAX_WINDOW];
    unsigned class_of[MAX_WINDOW];
    list_classes(window, classes, class_of);
    return window_chance(tree->sets.syntax, classes, class_of, window->length);
}

double window_of_pattern(const struct tree *tree, struct window_filter *filter, struct reach *before)
{
    struct elements row = elements_of(tree, tree->root, (struct reach){0});
    struct window best = {0}, window;
    bool passes_high_bytes = false, saw_multibyte;
    double least = 1;
    for (size_t anchor = 0, tried = 0; anchor < row.count && tried < MAX_ANCHORS; anchor++) {
        struct reach reach = row.items[anchor].before;
        if (!syntax_has_lines(tree->sets.syntax) && reach.most == UNBOUNDED)
            break;
        uint32_t previous = anchor ? row.items[anchor - 1].node : NO_ID;
        if (previous != NO_ID && tree_node(tree, previous)->kind == NODE_SET) /* the same window as before */
            continue;
        unsigned behind;
        double chance = window_around(tree, &row, anchor, &window, &behind, &saw_multibyte);
        tried++;
        if (chance < least) {
            least = chance;
            best = window;
            passes_high_bytes = saw_multibyte;
            *before = (struct reach){reach.least - MIN(behind, reach.least),
                                     reach.most == UNBOUNDED ? UNBOUNDED : reach.most - behind};
        }
    }
    free(row.items);
    if (best.length == 0)
        return 1;
    least = window_compile(&best, tree->sets.syntax, filter);
    filter->passes_high_bytes = passes_high_bytes;
    before->most = passes_high_bytes ? UNBOUNDED : before->most;
    return least;
}
