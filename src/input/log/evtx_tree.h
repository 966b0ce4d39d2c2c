/* The XML of one event: its templates, filled with its values. */
#ifndef GPUGREP_INPUT_LOG_EVTX_TREE_H
#define GPUGREP_INPUT_LOG_EVTX_TREE_H

#include "base/intern.h"
#include "input/log/evtx_template.h"

/* Nodes and values are named by their indexes. Node 0 is above the event's root, so 0 also ends a list. */
struct evtx_node {
    struct text text; /* in UTF-16: a name, or the text of a piece with no value */
    uint32_t value;   /* of a piece; or 0, since that is the whole record */
    uint32_t attributes, pieces,
        children; /* the first of each list. The pieces make its text, and none is empty. */
    uint32_t next;
};

/* All zero is empty; the owner frees the nodes. */
struct evtx_tree {
    ARRAY(struct evtx_node) nodes;
    const struct evtx_value *values;
    const struct intern *templates;
    size_t cost; /* about the bytes that it took to make */
    enum evtx_fault fault;
    bool is_partial; /* it leaves out some of the record's text */
};

/* Replaces the nodes. The first value is the record's binary XML. */
void evtx_tree_build(struct evtx_tree *tree, const struct intern *templates, const struct evtx_value *values);

#endif
