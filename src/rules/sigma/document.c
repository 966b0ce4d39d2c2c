#include "rules/sigma/document.h"

#include "base/intern.h"
#include "base/system.h"

enum {
    MOST_DEPTH = 32,       /* a rule needs five */
    MOST_NODES = 4 << 20,  /* of one file */
    MOST_SHARED = 4 << 20, /* bytes that the aliases of one file stand for */
    NODE_BYTES = 16,       /* that a node counts as, besides its text */
};

const struct yaml *yaml_get(const struct documents *documents, const struct yaml *map, const char *key)
{
    if (map && map->kind == YAML_MAP)
        FOR_EACH_PAIR (name, value, documents, map)
            if (strcmp(yaml_string(documents, name), key) == 0)
                return value;
    return NULL;
}

static uint32_t add_node(struct documents *documents, struct yaml node)
{
    node.next = NO_ID;
    ARRAY_PUSH(documents->nodes, node);
    return (uint32_t)documents->nodes.count - 1;
}

/* `last` is the parent's last child so far, or NO_ID. Returns the child. */
static uint32_t append(struct documents *documents, uint32_t parent, uint32_t last, uint32_t child)
{
    struct yaml *nodes = documents->nodes.items;
    *(last == NO_ID ? &nodes[parent].first : &nodes[last].next) = child;
    nodes[parent].size = (uint32_t)MIN((uint64_t)nodes[parent].size + nodes[child].size, UINT32_MAX);
    nodes[parent].height = (uint8_t)MAX(nodes[parent].height, nodes[child].height + 1);
    return child;
}

/* Puts each key that is new into `keys`, and its node and its value's into `pairs`. */
static bool take_pairs(struct documents *documents, uint32_t map, bool is_deep, struct intern *keys,
                       struct ids *pairs)
{
    for (uint32_t key = documents->nodes.items[map].first, value; key != NO_ID;
         key = documents->nodes.items[value].next) {
        struct text name = yaml_text(documents, yaml_at(documents, key));
        size_t at = 2 * (size_t)intern_add(keys, name.bytes, name.length);
        value = documents->nodes.items[key].next;
        if (at >= pairs->count) {
            ARRAY_PUSH(*pairs, key);
            ARRAY_PUSH(*pairs, value);
            continue;
        }
        uint32_t *old = &pairs->items[at + 1];
        bool merges = is_deep && yaml_at(documents, *old)->kind == YAML_MAP &&
                      yaml_at(documents, value)->kind == YAML_MAP;
        if ((*old = merges ? yaml_merge(documents, *old, value, true) : value) == NO_ID)
            return false;
    }
    return documents->nodes.count + pairs->count < MOST_NODES;
}

uint32_t yaml_merge(struct documents *documents, uint32_t base, uint32_t over, bool is_deep)
{
    struct intern keys = {0};
    struct ids pairs = {0};
    uint32_t map = NO_ID, last = NO_ID;
    if (take_pairs(documents, base, is_deep, &keys, &pairs) &&
        take_pairs(documents, over, is_deep, &keys, &pairs))
        map =
            add_node(documents,
                     (struct yaml){.kind = YAML_MAP, .line = yaml_at(documents, over)->line, .first = NO_ID});
    for (size_t i = 0; map != NO_ID && i < pairs.count; i++)
        last = append(documents, map, last, add_node(documents, *yaml_at(documents, pairs.items[i])));
    intern_free(&keys);
    free(pairs.items);
    return map;
}

void documents_free(struct documents *documents)
{
    free(documents->nodes.items);
    free(documents->text.items);
    free(documents->roots.items);
}

#if __has_include(<yaml.h>)
#include <yaml.h>

/* clang-format off */
#define YAML_FUNCTIONS(X) \
    X(yaml_parser_initialize) X(yaml_parser_delete) X(yaml_parser_set_input_string) X(yaml_parser_parse) \
    X(yaml_event_delete)
/* clang-format on */
#define OWN_SYMBOL(function) SYMBOL(struct yaml_library, function)

struct yaml_library {
    YAML_FUNCTIONS(FUNCTION_POINTER)
};

struct reading {
    struct documents *documents;
    const struct yaml_library *library;
    struct text text;
    yaml_parser_t parser;
    yaml_event_t event;
    struct intern anchors, keys; /* a key is there with its map's number */
    struct ids anchored;         /* by anchor; NO_ID until its node is complete */
    struct bytes key;
    uint64_t shared;
    uint32_t line;
    struct error *error;
};

struct yaml_library *yaml_library_open(struct error *error)
{
    static const struct symbol symbols[] = {YAML_FUNCTIONS(OWN_SYMBOL)};
    struct yaml_library *library = allocate(1, sizeof *library);
    if (load_library("libyaml-0.so.2", symbols, COUNT_OF(symbols), library, error))
        return library;
    error_set(error, "Sigma rules need libyaml: %s", error->message);
    free(library);
    return NULL;
}

static bool advance(struct reading *own)
{
    const yaml_parser_t *parser = &own->parser;
    own->library->yaml_event_delete(&own->event);
    if (own->library->yaml_parser_parse(&own->parser, &own->event)) {
        own->line = (uint32_t)own->event.start_mark.line + 1;
        return true;
    }
    if (parser->error == YAML_MEMORY_ERROR)
        out_of_memory();
    own->line = (uint32_t)parser->problem_mark.line + 1;
    for (size_t at = 0;
         parser->error == YAML_READER_ERROR && at < MIN(parser->problem_offset, own->text.length); at++)
        own->line += own->text.bytes[at] == '\n';
    return FAIL(own->error, "this is not YAML: %s%s%s", parser->problem, parser->context ? ", " : "",
                parser->context ? parser->context : "");
}

static bool read_alias(struct reading *own, unsigned depth, uint32_t *id)
{
    const char *name = (const char *)own->event.data.alias.anchor;
    uint32_t anchor = intern_find(&own->anchors, name, strlen(name));
    const struct yaml *node = anchor == NO_ID ? NULL : yaml_at(own->documents, own->anchored.items[anchor]);
    if (!node)
        return FAIL(own->error,
                    "*%s is an alias of no complete node; a value that starts with * needs quotes", name);
    if ((own->shared += node->size) > MOST_SHARED || depth + node->height > MOST_DEPTH)
        return FAIL(own->error, "its aliases expand to more than a rule could need");
    *id = add_node(own->documents, *node);
    return true;
}

static uint32_t read_scalar(struct reading *own)
{
    const __typeof__(own->event.data.scalar) *scalar = &own->event.data.scalar;
    struct bytes *text = &own->documents->text;
    struct yaml node = {.kind = YAML_TEXT,
                        .is_plain = scalar->tag ? strcmp((const char *)scalar->tag, YAML_STR_TAG) != 0
                                                : scalar->style == YAML_PLAIN_SCALAR_STYLE,
                        .line = own->line,
                        .start = (uint32_t)text->count,
                        .length = (uint32_t)scalar->length,
                        .first = NO_ID,
                        .size = (uint32_t)scalar->length + NODE_BYTES};
    bytes_append(text, scalar->value, scalar->length);
    bytes_put(text, '\0');
    return add_node(own->documents, node);
}

/* If the later of two equal keys won, as is usual, half of a detection would be lost in silence. */
static bool check_key(struct reading *own, uint32_t map, const struct yaml *key)
{
    size_t known = intern_count(&own->keys);
    own->key.count = 0;
    bytes_append(&own->key, &map, sizeof map);
    bytes_append(&own->key, yaml_string(own->documents, key), key->length);
    if (key->kind != YAML_TEXT)
        return FAIL(own->error, "a key must be a text");
    return intern_add(&own->keys, own->key.items, own->key.count) == known ||
           FAIL(own->error, "the key %s is there twice", yaml_string(own->documents, key));
}

/* The key << brings in the pairs of other maps. */
static bool take_merged(struct reading *own, uint32_t merged, uint32_t *map)
{
    const struct yaml *node = yaml_at(own->documents, merged);
    for (uint32_t id = node->kind == YAML_LIST ? node->first : merged; id != NO_ID;
         id = yaml_at(own->documents, id)->next) {
        if (yaml_at(own->documents, id)->kind != YAML_MAP)
            return FAIL(own->error, "<< takes a map, or a list of them");
        if ((*map = yaml_merge(own->documents, id, *map, false)) == NO_ID)
            return FAIL(own->error, "its aliases expand to more than a rule could need");
    }
    return true;
}

static bool read_node(struct reading *own, unsigned depth, uint32_t *id);

static bool read_children(struct reading *own, enum yaml_kind kind, unsigned depth, uint32_t *id)
{
    struct documents *documents = own->documents;
    uint32_t last = NO_ID, merged = NO_ID;
    *id = add_node(documents,
                   (struct yaml){.kind = kind, .line = own->line, .first = NO_ID, .size = NODE_BYTES});
    for (uint32_t child, value; advance(own);) {
        if (own->event.type == YAML_SEQUENCE_END_EVENT || own->event.type == YAML_MAPPING_END_EVENT)
            return merged == NO_ID || take_merged(own, merged, id);
        if (!read_node(own, depth + 1, &child))
            return false;
        if (kind == YAML_LIST) {
            last = append(documents, *id, last, child);
            continue;
        }
        if (!check_key(own, *id, yaml_at(documents, child)) || !advance(own) ||
            !read_node(own, depth + 1, &value))
            return false;
        const struct yaml *key = yaml_at(documents, child);
        if (key->is_plain && strcmp(yaml_string(documents, key), "<<") == 0)
            merged = value;
        else
            last = append(documents, *id, append(documents, *id, last, child), value);
    }
    return false;
}

/* The event at hand starts it. */
static bool read_node(struct reading *own, unsigned depth, uint32_t *id)
{
    yaml_event_type_t type = own->event.type;
    if (depth > MOST_DEPTH)
        return FAIL(own->error, "it is nested more than %d deep", MOST_DEPTH);
    if (own->documents->nodes.count > MOST_NODES)
        return FAIL(own->error, "it has more than %d values", MOST_NODES);
    if (type == YAML_ALIAS_EVENT)
        return read_alias(own, depth, id);
    const yaml_char_t *name = type == YAML_SCALAR_EVENT          ? own->event.data.scalar.anchor
                              : type == YAML_MAPPING_START_EVENT ? own->event.data.mapping_start.anchor
                                                                 : own->event.data.sequence_start.anchor;
    uint32_t anchor = name ? intern_add(&own->anchors, name, strlen((const char *)name)) : NO_ID;
    if (anchor == own->anchored.count)
        ARRAY_PUSH(own->anchored, NO_ID);
    if (type == YAML_SCALAR_EVENT)
        *id = read_scalar(own);
    else if (!read_children(own, type == YAML_MAPPING_START_EVENT ? YAML_MAP : YAML_LIST, depth, id))
        return false;
    if (anchor != NO_ID)
        own->anchored.items[anchor] = *id;
    return true;
}

static bool read_stream(struct reading *own)
{
    while (advance(own)) {
        uint32_t root;
        if (own->event.type == YAML_STREAM_END_EVENT)
            return true;
        if (own->event.type != YAML_DOCUMENT_START_EVENT)
            continue;
        if (!advance(own) || !read_node(own, 0, &root))
            return false;
        ARRAY_PUSH(own->documents->roots, root);
    }
    return false;
}

bool documents_read(struct documents *documents, const struct yaml_library *library, struct text text,
                    uint32_t *line, struct error *error)
{
    struct reading own = {.documents = documents, .library = library, .text = text, .error = error};
    documents->nodes.count = documents->text.count = documents->roots.count = 0;
    *line = 1;
    if (text.length > 256 * MIB)
        return FAIL(error, "it is too large for a file of rules");
    if (!library->yaml_parser_initialize(&own.parser))
        out_of_memory();
    library->yaml_parser_set_input_string(&own.parser, text.length ? text.bytes : text_of("").bytes,
                                          text.length);
    bool is_read = read_stream(&own);
    *line = own.line;
    library->yaml_event_delete(&own.event);
    library->yaml_parser_delete(&own.parser);
    intern_free(&own.anchors);
    intern_free(&own.keys);
    free(own.anchored.items);
    free(own.key.items);
    return is_read;
}

#else

struct yaml_library *yaml_library_open(struct error *error)
{
    error_set(error, "Sigma rules need libyaml, and this gpugrep was built without its header");
    return NULL;
}

bool documents_read(struct documents *documents, const struct yaml_library *library, struct text text,
                    uint32_t *line, struct error *error)
{
    (void)documents, (void)library, (void)text;
    *line = 1;
    return yaml_library_open(error) != NULL;
}

#endif
