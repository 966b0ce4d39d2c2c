/* Fuzzes the reader of .evtx files. The input is the records of a chunk, which is given a header and read
 * twice over. */
#include "input/log/evtx.h"

#include "base/utf8.h"
#include "input/log/evtx_chunk.h"
#include "targets.h"

enum { CHUNK_HEADER = 512, FREE_AT = 48 };

/* Strings and brackets close, and nothing needs an escape that it lacks. */
static void check_lines(struct text text)
{
    bool is_in_string = false;
    size_t depth = 0;
    require(utf8_is_valid(text.bytes, text.length), "a line is not UTF-8");
    for (size_t at = 0; at < text.length; at++) {
        uint8_t byte = text.bytes[at];
        require(byte >= ' ' || (byte == '\n' && depth == 0 && !is_in_string),
                "a line is not one whole value");
        at += is_in_string && byte == '\\';
        is_in_string ^= byte == '"';
        depth += is_in_string ? 0 : (byte == '{' || byte == '[') - (byte == '}' || byte == ']');
    }
    require(text.length == 0 || text.bytes[text.length - 1] == '\n', "the last line is not ended");
}

void fuzz_evtx(struct text input)
{
    uint8_t header[CHUNK_HEADER] = EVTX_CHUNK_MAGIC;
    input.length = MIN(input.length, EVTX_CHUNK_SIZE - CHUNK_HEADER);
    uint32_t end = htole32((uint32_t)(CHUNK_HEADER + input.length));
    memcpy(header + FREE_AT, &end, sizeof end);
    struct reader *below = allocate(1, sizeof *below);
    below->ended = true; /* all of it is ahead */
    for (int copy = 0; copy < 2; copy++) {
        bytes_append(&below->ahead, header, sizeof header);
        bytes_append(&below->ahead, input.bytes, input.length);
        size_t slack = EVTX_CHUNK_SIZE - CHUNK_HEADER - input.length;
        memset(bytes_room(&below->ahead, slack), 0, slack);
        below->ahead.count += slack;
    }
    struct reader *reader = reader_of_evtx(below);
    struct text text = reader_peek(reader, SIZE_MAX);
    struct error error = {0};
    check_lines(text);
    require(text.length % 2 == 0 && memcmp(text.bytes, text.bytes + text.length / 2, text.length / 2) == 0,
            "a chunk's events depend on the chunk before it");
    reader_close(reader, &error);
    require(text.length > 0 || input.length == 0 || failed(&error), "records were lost without a reason");
}
