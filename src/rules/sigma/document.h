/* The documents of a YAML file, as a tree. An alias shares the nodes that it stands for, and a tree that
 * would be deep or huge with those written out is refused. So whoever walks one needs no limits. */
#ifndef GPUGREP_RULES_SIGMA_DOCUMENT_H
#define GPUGREP_RULES_SIGMA_DOCUMENT_H

#include "base/bytes.h"

enum yaml_kind { YAML_TEXT, YAML_LIST, YAML_MAP };

struct yaml {
    uint8_t kind;   /* an enum yaml_kind */
    bool is_plain;  /* a text without quotes, which may stand for a number, a boolean or null */
    uint8_t height; /* of the tree under it */
    uint32_t line;
    uint32_t start, length; /* of a text */
    uint32_t first, next;   /* NO_ID for none. In a map, keys and values take turns. */
    uint32_t size;          /* with every alias written out */
};

/* All zero is empty. It can be used again for another file. */
struct documents {
    ARRAY(struct yaml) nodes;
    struct bytes text;
    struct ids roots;
};

struct yaml_library;

/* NULL if libyaml cannot be had. The caller frees it. */
struct yaml_library *yaml_library_open(struct error *error);

/* After a failure, at *line, the roots are those of the documents before it. */
bool documents_read(struct documents *documents, const struct yaml_library *library, struct text text,
                    uint32_t *line, struct error *error);
void documents_free(struct documents *documents);

/* NULL for NO_ID. */
static inline const struct yaml *yaml_at(const struct documents *documents, uint32_t id)
{
    return id == NO_ID ? NULL : &documents->nodes.items[id];
}

/* Empty for NULL, a list or a map. A NUL follows it. */
static inline struct text yaml_text(const struct documents *documents, const struct yaml *node)
{
    return node && node->kind == YAML_TEXT ? (struct text){documents->text.items + node->start, node->length}
                                           : text_of("");
}

static inline const char *yaml_string(const struct documents *documents, const struct yaml *node)
{
    return (const char *)yaml_text(documents, node).bytes;
}

/* NOLINTBEGIN(bugprone-macro-parentheses): they declare names */
/* A text or a map counts as a list of one. */
#define FOR_EACH_ELEMENT(element, documents, list)                                                           \
    for (const struct yaml *element = (list)->kind == YAML_LIST ? yaml_at(documents, (list)->first)          \
                                                                : (list);                                    \
         element; element = (list)->kind == YAML_LIST ? yaml_at(documents, element->next) : NULL)

#define FOR_EACH_PAIR(key, value, documents, map)                                                            \
    for (const struct yaml *key = yaml_at(documents, (map)->first), *value;                                  \
         key && (value = yaml_at(documents, key->next)); key = yaml_at(documents, value->next))
/* NOLINTEND(bugprone-macro-parentheses) */

/* NULL if it is no map, or has no such key. */
const struct yaml *yaml_get(const struct documents *documents, const struct yaml *map, const char *key);

/* A new map with the pairs of both. `over` wins, except that two maps under one key are merged if `is_deep`.
 * Nodes may move. Returns NO_ID if the file has grown too large. */
uint32_t yaml_merge(struct documents *documents, uint32_t base, uint32_t over, bool is_deep);

#endif
