/* A record is an instance of a template with a table of values, and a value may be another instance. Its JSON
 * depends on the values only through its shape: which templates it has, the type of each value, which are
 * empty, and the length of each array. A log has few shapes. So a record's values are listed, and its shape
 * is looked up. Only a new shape is built as a tree and laid out. Writing the line is then copying runs of
 * text and converting the values between them.
 *
 * Each chunk defines its templates anew. They are parsed once for each chunk and numbered by their tokens, so
 * a shape serves the whole log. A record is charged its shape's cost even if the shape was known, so the
 * limits do not depend on what a thread has seen. */
#include "input/log/evtx_record.h"

#include "input/log/evtx_layout.h"

enum { DEFINITION_HEADER = 24, DESCRIPTOR_SIZE = 4 };

struct definition {
    uint32_t offset, template_id;
};

struct layout {
    size_t first_run, text_start, text_length, cost;
    enum evtx_fault fault;
    bool is_partial;
};

struct evtx_decoder {
    struct intern templates, shapes;
    ARRAY(struct layout) layouts; /* of each shape */
    struct evtx_runs runs;
    size_t largest_cache;

    struct text chunk;
    ARRAY(struct definition) definitions;
    size_t spent;

    struct evtx_values values; /* the first is the record's binary XML */
    struct ids holders;        /* the values that hold others: arrays and binary XML */
    struct bytes shape, tokens;
    struct evtx_tree tree;
};

struct evtx_decoder *evtx_decoder_create(size_t largest_cache)
{
    struct evtx_decoder *decoder = allocate(1, sizeof *decoder);
    decoder->largest_cache = largest_cache;
    return decoder;
}

void evtx_decoder_free(struct evtx_decoder *decoder)
{
    intern_free(&decoder->templates);
    intern_free(&decoder->shapes);
    free(decoder->layouts.items);
    free(decoder->runs.runs.items);
    free(decoder->runs.text.items);
    free(decoder->definitions.items);
    free(decoder->values.items);
    free(decoder->holders.items);
    free(decoder->shape.items);
    free(decoder->tokens.items);
    free(decoder->tree.nodes.items);
    free(decoder);
}

void evtx_begin_chunk(struct evtx_decoder *decoder, struct text chunk)
{
    decoder->chunk = chunk;
    decoder->definitions.count = decoder->spent = 0;
    if (intern_memory(&decoder->templates) + intern_memory(&decoder->shapes) + decoder->runs.text.count +
            decoder->runs.runs.count * sizeof(struct evtx_run) >
        decoder->largest_cache) {
        intern_free(&decoder->templates);
        intern_free(&decoder->shapes);
        decoder->layouts.count = decoder->runs.runs.count = decoder->runs.text.count = 0;
    }
}

static enum evtx_fault add_template(struct evtx_decoder *decoder, struct evtx_cursor cursor,
                                    struct evtx_values *texts, uint32_t *id)
{
    if (decoder->spent > EVTX_CHUNK_BUDGET)
        return EVTX_CHUNK_TOO_LARGE;
    enum evtx_fault fault = evtx_parse_fragment(cursor, &decoder->tokens, texts);
    decoder->spent += decoder->tokens.count;
    if (!fault)
        *id = intern_add(&decoder->templates, decoder->tokens.items, decoder->tokens.count);
    return fault;
}

/* A definition has a link, a GUID, a size and a fragment. Steps over it, and returns the fragment's place. */
static struct evtx_cursor take_definition(struct evtx_cursor *cursor)
{
    size_t size = evtx_32(evtx_take(cursor, DEFINITION_HEADER) + DEFINITION_HEADER - 4), start = cursor->at;
    evtx_take(cursor, size);
    return (struct evtx_cursor){
        .chunk = cursor->chunk, .at = start, .end = cursor->fault ? 0 : cursor->at, .fault = cursor->fault};
}

static enum evtx_fault find_template(struct evtx_decoder *decoder, uint32_t offset, uint32_t *id)
{
    for (size_t i = 0; i < decoder->definitions.count; i++)
        if (decoder->definitions.items[i].offset == offset) {
            *id = decoder->definitions.items[i].template_id;
            return EVTX_SOUND;
        }
    struct evtx_cursor there = {.chunk = decoder->chunk, .at = offset, .end = decoder->chunk.length};
    enum evtx_fault fault = add_template(decoder, take_definition(&there), NULL, id);
    if (!fault && decoder->tokens.count == EVTX_MARGIN) /* no element, as where a definition was zeroed */
        return EVTX_BAD_XML;
    if (!fault)
        ARRAY_PUSH(decoder->definitions, (struct definition){.offset = offset, .template_id = *id});
    return fault;
}

/* A definition follows its offset where the chunk first uses it. Then come the size and type of each value,
 * and the values. */
static enum evtx_fault list_instance(struct evtx_decoder *decoder, struct evtx_cursor *cursor,
                                     uint32_t *template_id)
{
    uint32_t offset = evtx_32(evtx_take(cursor, 4));
    if (offset == cursor->at)
        take_definition(cursor);
    size_t count = evtx_32(evtx_take(cursor, 4));
    const uint8_t *descriptor = evtx_take(cursor, count * DESCRIPTOR_SIZE);
    if (cursor->fault)
        return cursor->fault;
    ARRAY_RESERVE(decoder->values, decoder->values.count + count);
    struct evtx_value *value = decoder->values.items + decoder->values.count;
    size_t at = cursor->at;
    for (size_t left = count; left > 0 && at <= cursor->end; left--, descriptor += DESCRIPTOR_SIZE) {
        *value = (struct evtx_value){
            .bytes = cursor->chunk.bytes + at, .size = evtx_16(descriptor), .type = descriptor[2]};
        at += value++->size;
    }
    if (at > cursor->end)
        return EVTX_BAD_VALUE;
    decoder->values.count += count;
    return find_template(decoder, offset, template_id);
}

static enum evtx_fault list_items(struct evtx_decoder *decoder, const struct evtx_value *array)
{
    uint8_t type = array->type & ~EVTX_ARRAY;
    for (struct text items = {array->bytes, array->size}; items.length > 0;) {
        size_t size = evtx_item_size(type, items);
        if (size == 0)
            return EVTX_BAD_VALUE;
        ARRAY_PUSH(decoder->values,
                   (struct evtx_value){.bytes = items.bytes, .size = (uint16_t)size, .type = type});
        items = text_after(items, size);
    }
    return EVTX_SOUND;
}

static bool is_empty(const struct evtx_value *value)
{
    struct text data = {value->bytes, value->size};
    if (value->type == EVTX_STRING)
        return evtx_is_empty_string(data);
    return data.length == 0 || (value->type == EVTX_ANSI && data.bytes[0] == 0 && is_one_run(data));
}

/* Adds the holder's template and the types of its values to the shape. */
static void add_to_shape(struct evtx_decoder *decoder, const struct evtx_value *holder)
{
    const uint32_t head[] = {holder->count, holder->template_id};
    uint8_t *types = mempcpy(bytes_room(&decoder->shape, sizeof head + holder->count), head, sizeof head);
    decoder->shape.count += sizeof head + holder->count;
    for (struct evtx_value *values = decoder->values.items, *value = values + holder->first,
                           *end = value + holder->count;
         value < end; value++) {
        uint8_t type = is_empty(value) ? EVTX_NULL : value->type;
        *types++ = value->type = type;
        if (type >= EVTX_BINARY_XML && type != EVTX_XML_TEXT)
            ARRAY_PUSH(decoder->holders, (uint32_t)(value - values));
    }
}

static enum evtx_fault list_inner_values(struct evtx_decoder *decoder, size_t index)
{
    struct evtx_value holder = decoder->values.items[index];
    size_t start = (size_t)(holder.bytes - decoder->chunk.bytes);
    struct evtx_cursor cursor = {.chunk = decoder->chunk, .at = start, .end = start + holder.size};
    holder.first = (uint32_t)decoder->values.count;
    enum evtx_fault fault = holder.type != EVTX_BINARY_XML ? list_items(decoder, &holder)
                            : evtx_begin_fragment(&cursor)
                                ? list_instance(decoder, &cursor, &holder.template_id)
                                : add_template(decoder, cursor, &decoder->values, &holder.template_id);
    holder.count = (uint32_t)decoder->values.count - holder.first;
    decoder->values.items[index] = holder;
    add_to_shape(decoder, &holder);
    return fault;
}

/* `holders` grows as it is gone through, but each lies inside an earlier one and is smaller, so it ends. */
static enum evtx_fault list_values(struct evtx_decoder *decoder, struct span xml)
{
    enum evtx_fault fault = EVTX_SOUND;
    decoder->values.count = decoder->shape.count = decoder->holders.count = 0;
    ARRAY_PUSH(decoder->values, (struct evtx_value){.bytes = decoder->chunk.bytes + xml.start,
                                                    .size = (uint16_t)(xml.end - xml.start),
                                                    .type = EVTX_BINARY_XML});
    ARRAY_PUSH(decoder->holders, 0);
    for (size_t i = 0; i < decoder->holders.count && !fault; i++)
        fault = list_inner_values(decoder, decoder->holders.items[i]);
    return fault;
}

static const struct layout *find_layout(struct evtx_decoder *decoder)
{
    uint32_t id = intern_add(&decoder->shapes, decoder->shape.items, decoder->shape.count);
    if (id == decoder->layouts.count) {
        struct evtx_tree *tree = &decoder->tree;
        size_t first_run = decoder->runs.runs.count, text_start = decoder->runs.text.count;
        evtx_tree_build(tree, &decoder->templates, decoder->values.items);
        if (!tree->fault)
            evtx_lay_out(tree, &decoder->runs);
        ARRAY_PUSH(decoder->layouts, (struct layout){.first_run = first_run,
                                                     .text_start = text_start,
                                                     .text_length = decoder->runs.text.count - text_start,
                                                     .cost = tree->cost,
                                                     .fault = tree->fault,
                                                     .is_partial = tree->is_partial});
    }
    return &decoder->layouts.items[id];
}

static enum evtx_fault write_line(const struct evtx_decoder *decoder, const struct layout *layout,
                                  struct bytes *out)
{
    const struct evtx_value *values = decoder->values.items;
    const uint8_t *text = decoder->runs.text.items + layout->text_start;
    /* No value is larger than the record, so from any place before `full` there is room for all the runs and
     * one value. */
    size_t start = out->count, reserve = layout->text_length + EVTX_MARGIN + evtx_room_for(values[0].size);
    uint8_t *to = out->items + start, *full = to;
    for (const struct evtx_run *run = &decoder->runs.runs.items[layout->first_run];; text += run++->length) {
        if (to >= full) {
            out->count = (size_t)(to - out->items);
            if (out->count - start > EVTX_LARGEST_EVENT)
                return EVTX_TOO_LARGE;
            to = bytes_room(out, 2 * reserve);
            full = to + reserve;
        }
        memcpy(to, text, EVTX_MARGIN);
        if (run->length > EVTX_MARGIN)
            memcpy(to, text, run->length);
        to += run->length;
        if (run->value == 0)
            break;
        if (!(to = evtx_write_value(to, &values[run->value])))
            return EVTX_BAD_VALUE;
    }
    out->count = (size_t)(to - out->items);
    return out->count - start > EVTX_LARGEST_EVENT ? EVTX_TOO_LARGE : EVTX_SOUND;
}

enum evtx_fault evtx_decode_record(struct evtx_decoder *decoder, struct span xml, struct bytes *out,
                                   bool *is_partial)
{
    if (decoder->spent > EVTX_CHUNK_BUDGET)
        return EVTX_CHUNK_TOO_LARGE;
    enum evtx_fault fault = list_values(decoder, xml);
    if (fault)
        return fault;
    if (((const struct evtx_token *)intern_key(&decoder->templates, decoder->values.items[0].template_id))
            ->size == 0)
        return EVTX_BAD_XML;
    const struct layout *layout = find_layout(decoder);
    size_t start = out->count;
    bytes_room(out, 0);
    fault = layout->fault ? layout->fault : write_line(decoder, layout, out);
    decoder->spent += layout->cost + out->count - start;
    out->count = fault ? start : out->count;
    *is_partial = layout->is_partial;
    return fault;
}
