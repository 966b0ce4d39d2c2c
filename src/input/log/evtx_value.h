/* The typed values of an .evtx record (MS-EVEN6 2.2.12), and their text in JSON. */
#ifndef GPUGREP_INPUT_LOG_EVTX_VALUE_H
#define GPUGREP_INPUT_LOG_EVTX_VALUE_H

#include <endian.h>

#include "base/bytes.h"

enum evtx_type {
    EVTX_NULL,
    EVTX_STRING,
    EVTX_ANSI,
    EVTX_INT8,
    EVTX_UINT8,
    EVTX_INT16,
    EVTX_UINT16,
    EVTX_INT32,
    EVTX_UINT32,
    EVTX_INT64,
    EVTX_UINT64,
    EVTX_REAL32,
    EVTX_REAL64,
    EVTX_BOOL,
    EVTX_BINARY,
    EVTX_GUID,
    EVTX_SIZE,
    EVTX_FILETIME,
    EVTX_SYSTEMTIME,
    EVTX_SID,
    EVTX_HEX32,
    EVTX_HEX64,
    EVTX_HANDLE = 0x20,
    EVTX_BINARY_XML,
    EVTX_XML_TEXT = 0x23,
    EVTX_ARRAY = 0x80, /* a flag */
};

/* Text is read and copied in whole vectors, so every buffer of it has this many bytes to spare. */
enum { EVTX_MARGIN = 64 };

struct evtx_value {
    const uint8_t *bytes;
    /* An array's items, or the values of binary XML, by their place among the record's values. */
    uint32_t first, count;
    uint32_t template_id; /* of binary XML */
    uint16_t size;
    uint8_t type; /* EVTX_NULL for any value that is empty */
};

static inline uint16_t evtx_16(const uint8_t *bytes)
{
    uint16_t number;
    memcpy(&number, bytes, sizeof number);
    return le16toh(number);
}

static inline uint32_t evtx_32(const uint8_t *bytes)
{
    uint32_t number;
    memcpy(&number, bytes, sizeof number);
    return le32toh(number);
}

static inline uint64_t evtx_64(const uint8_t *bytes)
{
    uint64_t number;
    memcpy(&number, bytes, sizeof number);
    return le64toh(number);
}

/* In UTF-16, which ends at a NUL. */
static inline bool evtx_is_empty_string(struct text text)
{
    return text.length == 0 || evtx_16(text.bytes) == 0;
}

/* Whether JSON has it without quotes. */
static inline bool evtx_is_bare(unsigned type)
{
    return (type >= EVTX_INT8 && type <= EVTX_UINT64) || type == EVTX_BOOL;
}

/* The room that evtx_write_value needs. A control character takes six bytes, and no number takes 64. */
static inline size_t evtx_room_for(size_t size)
{
    return 6 * size + 64;
}

/* The size of the first of an array's items, with its terminator; 0 if there can be no such array. */
size_t evtx_item_size(unsigned type, struct text items);

/* Writes a value that is neither an array nor binary XML, escaped for JSON and with no quotes. Returns the
 * end of the text, or NULL if the type is unknown or the size does not fit it. */
uint8_t *evtx_write_value(uint8_t *to, const struct evtx_value *value);

#endif
