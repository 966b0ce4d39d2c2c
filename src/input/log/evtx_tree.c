/* An element with an array in its text or its attributes is repeated for each item. With several arrays it is
 * repeated for each combination of items, in which the arrays of its text vary most slowly. */
#include "input/log/evtx_tree.h"

enum { TOKEN_COST = 16 };

struct list {
    uint32_t first, last;
};

/* One repetition of an element. */
struct repetition {
    const struct evtx_value *fragment;
    size_t number;
    size_t period; /* after which the next array's items start again; 0 if the element is not repeated */
    unsigned depth;
};

static void add_fragment(struct evtx_tree *tree, struct list *list, const struct evtx_value *fragment,
                         unsigned depth);
static void add_element(struct evtx_tree *tree, struct list *list, const struct evtx_token *element,
                        struct repetition own);

static void add_node(struct evtx_tree *tree, struct list *list, struct evtx_node node)
{
    uint32_t index = (uint32_t)tree->nodes.count;
    ARRAY_PUSH(tree->nodes, node);
    *(list->first ? &tree->nodes.items[list->last].next : &list->first) = index;
    list->last = index;
}

static bool afford(struct evtx_tree *tree, const struct evtx_token *token)
{
    tree->cost += TOKEN_COST + evtx_token_text(token).length;
    if (tree->cost > EVTX_LARGEST_EVENT)
        tree->fault = EVTX_TOO_LARGE;
    return !tree->fault;
}

/* 0 if it is no slot, or the record has no value for it. */
static uint32_t value_in(const struct evtx_token *token, const struct evtx_value *fragment)
{
    return token->kind == EVTX_SLOT && token->number < fragment->count ? fragment->first + token->number : 0;
}

static size_t item_count(const struct evtx_tree *tree, uint32_t value)
{
    return tree->values[value].type & EVTX_ARRAY ? tree->values[value].count : 1;
}

static size_t count_repetitions(struct evtx_tree *tree, const struct evtx_token *parent,
                                const struct evtx_value *fragment)
{
    size_t count = 1;
    for (const struct evtx_token *token = evtx_token_first(parent); token < evtx_token_next(parent);
         token = evtx_token_next(token)) {
        count *= token->kind == EVTX_ATTRIBUTE ? count_repetitions(tree, token, fragment)
                                               : item_count(tree, value_in(token, fragment));
        count = MIN(count, EVTX_LARGEST_EVENT);
    }
    return count;
}

/* Adds the pieces of an element's text or an attribute's, and returns the first. `children` is NULL for an
 * attribute. */
static uint32_t add_content(struct evtx_tree *tree, const struct evtx_token *parent, struct repetition *own,
                            struct list *children)
{
    struct list pieces = {0};
    for (const struct evtx_token *token = evtx_token_first(parent);
         token < evtx_token_next(parent) && afford(tree, token); token = evtx_token_next(token)) {
        uint32_t value = value_in(token, own->fragment);
        size_t items = item_count(tree, value);
        if (items > 1 && own->period >= items) {
            own->period /= items;
            value = tree->values[value].first + (uint32_t)(own->number / own->period % items);
        }
        unsigned type = value ? tree->values[value].type : EVTX_NULL;
        if (token->kind == EVTX_ELEMENT)
            add_element(tree, children, token,
                        (struct repetition){.fragment = own->fragment,
                                            .period = count_repetitions(tree, token, own->fragment),
                                            .depth = own->depth + 1});
        else if (type == EVTX_BINARY_XML && children)
            add_fragment(tree, children, &tree->values[value], own->depth + 1);
        else if (type == EVTX_BINARY_XML)
            tree->is_partial = true;
        else if (type != EVTX_NULL ||
                 (token->kind == EVTX_TEXT && !evtx_is_empty_string(evtx_token_text(token))))
            add_node(tree, &pieces, (struct evtx_node){.text = evtx_token_text(token), .value = value});
    }
    return pieces.first;
}

static void add_element(struct evtx_tree *tree, struct list *list, const struct evtx_token *element,
                        struct repetition own)
{
    if (own.depth >= EVTX_DEEPEST)
        tree->fault = EVTX_TOO_DEEP;
    for (; own.number < MAX(own.period, 1) && afford(tree, element); own.number++) {
        struct repetition one = own;
        struct list attributes = {0}, children = {0};
        uint32_t pieces = add_content(tree, element, &one, &children);
        for (const struct evtx_token *token = evtx_token_first(element);
             token < evtx_token_next(element) && token->kind == EVTX_ATTRIBUTE;
             token = evtx_token_next(token))
            add_node(tree, &attributes,
                     (struct evtx_node){.text = evtx_token_text(token),
                                        .pieces = add_content(tree, token, &one, NULL)});
        add_node(tree, list,
                 (struct evtx_node){.text = evtx_token_text(element),
                                    .attributes = attributes.first,
                                    .pieces = pieces,
                                    .children = children.first});
    }
}

/* As in the Rust parser, a fragment is exactly one element, which is never repeated. */
static void add_fragment(struct evtx_tree *tree, struct list *list, const struct evtx_value *fragment,
                         unsigned depth)
{
    static const uint16_t unnamed[EVTX_MARGIN] = u"Event";
    const struct evtx_token *root = intern_key(tree->templates, fragment->template_id);
    if (root->size == 0) {
        add_node(tree, list, (struct evtx_node){.text = {(const uint8_t *)unnamed, 2 * strlen("Event")}});
        return;
    }
    add_element(tree, list, root, (struct repetition){.fragment = fragment, .depth = depth});
    tree->is_partial |= evtx_token_next(root)->size > 0;
}

void evtx_tree_build(struct evtx_tree *tree, const struct intern *templates, const struct evtx_value *values)
{
    struct list roots = {0};
    *tree = (struct evtx_tree){.nodes = tree->nodes, .values = values, .templates = templates};
    tree->nodes.count = 0;
    ARRAY_PUSH(tree->nodes, (struct evtx_node){0});
    add_fragment(tree, &roots, values, 0);
    tree->nodes.items[0].children = roots.first;
}
