/* Parses the binary XML of an .evtx chunk (MS-EVEN6 2.2.12) into tokens that do not depend on the chunk. */
#ifndef GPUGREP_INPUT_LOG_EVTX_TEMPLATE_H
#define GPUGREP_INPUT_LOG_EVTX_TEMPLATE_H

#include "input/log/evtx_value.h"

enum {
    EVTX_DEEPEST = 64,            /* elements in an event */
    EVTX_LARGEST_EVENT = 4 << 20, /* in bytes of JSON, and of each form that it has on the way there */
};

enum evtx_fault {
    EVTX_SOUND,
    EVTX_BAD_XML,
    EVTX_BAD_VALUE,
    EVTX_TOO_DEEP,
    EVTX_TOO_LARGE,
    EVTX_CHUNK_TOO_LARGE
};

enum evtx_token_kind { EVTX_ELEMENT, EVTX_ATTRIBUTE, EVTX_TEXT, EVTX_SLOT };

/* Its name or text follows it in UTF-16, and then the tokens that it holds. An element's attributes come
 * first. */
struct evtx_token {
    uint32_t size; /* of all that */
    uint16_t kind;
    uint16_t number; /* the bytes of its name or text, or the index of a slot's value */
};

struct evtx_values {
    struct evtx_value *items;
    size_t count, capacity;
};

static inline struct text evtx_token_text(const struct evtx_token *token)
{
    return (struct text){(const uint8_t *)(token + 1), token->kind == EVTX_SLOT ? 0 : token->number};
}

static inline const struct evtx_token *evtx_token_first(const struct evtx_token *token)
{
    return token + 1 + (evtx_token_text(token).length + sizeof *token - 1) / sizeof *token;
}

static inline const struct evtx_token *evtx_token_next(const struct evtx_token *token)
{
    return token + token->size / sizeof *token;
}

/* A place in a chunk. After a fault it gives zeros. */
struct evtx_cursor {
    struct text chunk;
    size_t at, end;
    enum evtx_fault fault;
};

/* Steps over `size` bytes and returns them. Without so many it has a fault, and returns EVTX_MARGIN zeros. */
static inline const uint8_t *evtx_take(struct evtx_cursor *cursor, size_t size)
{
    static const uint8_t zeros[EVTX_MARGIN];
    if (cursor->at + size > cursor->end) {
        cursor->fault = cursor->fault ? cursor->fault : EVTX_BAD_XML;
        cursor->end = 0;
        return zeros;
    }
    cursor->at += size;
    return cursor->chunk.bytes + cursor->at - size;
}

/* Steps over a fragment's header. If an instance of a template follows, it steps to the offset of its
 * definition. */
bool evtx_begin_fragment(struct evtx_cursor *cursor);

/* Replaces `tokens` with the fragment's elements. A token of size 0 and a margin follow them.
 * `texts` is NULL for a template. Otherwise text is added to it and stands as a slot, so that events that
 * differ only in their text have the same tokens. */
enum evtx_fault evtx_parse_fragment(struct evtx_cursor cursor, struct bytes *tokens,
                                    struct evtx_values *texts);

#endif
