/* What the first bytes of an input say about it: its encoding, whether it is binary, and a hint. This is for
 * source_open.c and shard.c. */
#ifndef GPUGREP_INPUT_HEAD_H
#define GPUGREP_INPUT_HEAD_H

#include "input/encoding.h"
#include "input/source.h"

/* How far past an early answer damage counts, in a stream that is decoded. */
enum { LOOKOUT = 256 << 10 };

/* After this the source is open. */
void note_head(struct source *source, struct text head, const struct read_options *options);

struct byte_order_mark mark_to_read(struct text head, const struct read_options *options);

/* Whether the options have a file that starts so converted into events, so that it is not read by position.
 */
bool is_log_to_convert(struct text head, const struct read_options *options);

/* As note_head for a stream, on whose reader it stacks a decoder if the text needs one, and a reader of
 * events if it is a log. */
void decode_text(struct source *source, const struct read_options *options);

#endif
