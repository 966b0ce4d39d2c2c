/* The JSON is that of the Rust parser `evtx` 0.14:
 *
 *   <A/>                                            "A":null
 *   <A>x</A><A>y</A>                                "A":"x","A_1":"y"
 *   <A k="v">x<B/></A>                              "A":{"#attributes":{"k":"v"},"#text":"x","B":null}
 *   <EventData><Data Name="k">v</Data>...           "EventData":{"k":"v",...}
 *   <EventData><Data>x</Data><Data>y</Data>...      "EventData":{"Data":{"#text":["x","y"]},...}
 *
 * An empty attribute is left out. Text that is just one integer or Boolean has no quotes. */
#include "input/log/evtx_layout.h"

/* A real number's digits are found by trial, which takes as long as writing this many bytes. */
enum { RUN_COST = 16, REAL_COST = 512 };

struct writer {
    struct evtx_tree *tree;
    const struct evtx_node *nodes;
    struct evtx_runs *out;
    size_t run_start;
};

/* The keys that an object has so far. */
struct object {
    struct intern names;
    struct ids uses; /* of each name */
    bool has_members;
};

static void put(struct writer *writer, const char *text)
{
    bytes_append_string(&writer->out->text, text);
}

static void put_utf16(struct writer *writer, struct text text)
{
    struct bytes *out = &writer->out->text;
    struct evtx_value value = {.bytes = text.bytes, .size = (uint16_t)text.length, .type = EVTX_STRING};
    uint8_t *end = evtx_write_value(bytes_room(out, evtx_room_for(text.length)), &value);
    out->count = (size_t)(end - out->items);
}

static void end_run(struct writer *writer, uint32_t value)
{
    size_t length = writer->out->text.count - writer->run_start;
    unsigned type = writer->tree->values[value].type;
    ARRAY_PUSH(writer->out->runs, (struct evtx_run){.length = (uint32_t)length, .value = value});
    writer->run_start += length;
    writer->tree->cost += type == EVTX_REAL32 || type == EVTX_REAL64 ? REAL_COST : RUN_COST;
    if (writer->tree->cost > EVTX_LARGEST_EVENT)
        writer->tree->fault = EVTX_TOO_LARGE;
}

static bool is_named(const struct evtx_node *node, const char *name)
{
    bool is_same = node->text.length == 2 * strlen(name);
    for (size_t at = 0; is_same && name[at]; at++)
        is_same = evtx_16(node->text.bytes + 2 * at) == name[at];
    return is_same;
}

/* An array that did not repeat its element is joined with commas. */
static void put_value(struct writer *writer, uint32_t index)
{
    const struct evtx_value *value = &writer->tree->values[index];
    if (!(value->type & EVTX_ARRAY))
        end_run(writer, index);
    for (uint32_t item = 0; item < value->count && !writer->tree->fault; item++) {
        put(writer, item > 0 ? "," : "");
        end_run(writer, value->first + item);
    }
}

static void put_string(struct writer *writer, const struct evtx_node *node)
{
    put(writer, "\"");
    for (uint32_t at = node->pieces; at; at = writer->nodes[at].next) {
        if (writer->nodes[at].value)
            put_value(writer, writer->nodes[at].value);
        else
            put_utf16(writer, writer->nodes[at].text);
    }
    put(writer, "\"");
}

static void put_text(struct writer *writer, const struct evtx_node *node)
{
    const struct evtx_node *piece = &writer->nodes[node->pieces];
    if (!piece->next && evtx_is_bare(writer->tree->values[piece->value].type))
        put_value(writer, piece->value);
    else
        put_string(writer, node);
}

static void begin_member(struct writer *writer, struct object *object, const char *text)
{
    put(writer, object->has_members ? "," : "{");
    put(writer, text);
    object->has_members = true;
}

static void put_key(struct writer *writer, struct object *object, struct text name)
{
    uint32_t id = intern_add(&object->names, name.bytes, name.length);
    if (id == object->uses.count)
        ARRAY_PUSH(object->uses, 0);
    begin_member(writer, object, "\"");
    put_utf16(writer, name);
    if (object->uses.items[id]++ > 0)
        bytes_format(&writer->out->text, "_%u", object->uses.items[id] - 1);
    put(writer, "\":");
}

static void put_attributes(struct writer *writer, struct object *object, const struct evtx_node *element)
{
    struct object inner = {0};
    for (uint32_t at = element->attributes; at; at = writer->nodes[at].next) {
        if (!writer->nodes[at].pieces)
            continue;
        if (!inner.has_members)
            begin_member(writer, object, "\"#attributes\":");
        begin_member(writer, &inner, "\"");
        put_utf16(writer, writer->nodes[at].text);
        put(writer, "\":");
        put_text(writer, &writer->nodes[at]);
    }
    put(writer, inner.has_members ? "}" : "");
}

static bool is_data(const struct evtx_node *element)
{
    return is_named(element, "Data");
}

/* The attribute that names a Data element, or NULL. */
static const struct evtx_node *name_of_data(const struct writer *writer, const struct evtx_node *element)
{
    for (uint32_t at = is_data(element) ? element->attributes : 0; at; at = writer->nodes[at].next)
        if (is_named(&writer->nodes[at], "Name"))
            return writer->nodes[at].pieces ? &writer->nodes[at] : NULL;
    return NULL;
}

static void put_element(struct writer *writer, const struct evtx_node *element, bool is_field);

static void put_unnamed_data(struct writer *writer, struct object *object, uint32_t first)
{
    size_t count = 0;
    for (uint32_t at = first; at; at = writer->nodes[at].next)
        count += is_data(&writer->nodes[at]);
    begin_member(writer, object, count > 1 ? "\"Data\":{\"#text\":[" : "\"Data\":{\"#text\":");
    for (uint32_t at = first; at; at = writer->nodes[at].next)
        if (is_data(&writer->nodes[at])) {
            put(writer, at == first ? "" : ",");
            put_element(writer, &writer->nodes[at], true);
        }
    put(writer, count > 1 ? "]}" : "}");
}

static void put_children(struct writer *writer, struct object *object, const struct evtx_node *element)
{
    bool has_fields = is_named(element, "EventData") || is_named(element, "UserData"), has_names = false,
         has_put_unnamed = false;
    for (uint32_t at = element->children; at && has_fields && !has_names; at = writer->nodes[at].next)
        has_names = name_of_data(writer, &writer->nodes[at]) != NULL;
    for (uint32_t at = element->children; at; at = writer->nodes[at].next) {
        const struct evtx_node *child = &writer->nodes[at], *name = name_of_data(writer, child);
        if (!has_fields || !is_data(child)) {
            put_key(writer, object, child->text);
            put_element(writer, child, false);
        } else if (name) {
            begin_member(writer, object, "");
            put_string(writer, name);
            put(writer, ":");
            put_element(writer, child, true);
        } else if (has_names) {
            writer->tree->is_partial |= child->children || child->pieces;
        } else if (!has_put_unnamed) {
            put_unnamed_data(writer, object, at);
            has_put_unnamed = true;
        }
    }
}

/* A field is a Data element of EventData or UserData. It has no attributes, and is never null. */
static void put_element(struct writer *writer, const struct evtx_node *element, bool is_field)
{
    struct object object = {0};
    bool is_text = element->pieces != 0;
    if (!is_field)
        put_attributes(writer, &object, element);
    if (is_text && (object.has_members || element->children))
        begin_member(writer, &object, "\"#text\":");
    if (is_text)
        put_text(writer, element);
    put_children(writer, &object, element);
    put(writer, object.has_members ? "}" : is_text ? "" : is_field ? "\"\"" : "null");
    intern_free(&object.names);
    free(object.uses.items);
}

void evtx_lay_out(struct evtx_tree *tree, struct evtx_runs *out)
{
    struct writer writer = {
        .tree = tree, .nodes = tree->nodes.items, .out = out, .run_start = out->text.count};
    put_element(&writer, writer.nodes, false);
    put(&writer, "\n");
    end_run(&writer, 0);
    bytes_room(&out->text, EVTX_MARGIN);
}
