/* Turns the binary XML of .evtx records into lines of JSON. */
#ifndef GPUGREP_INPUT_LOG_EVTX_RECORD_H
#define GPUGREP_INPUT_LOG_EVTX_RECORD_H

#include "input/log/evtx_template.h"

/* What all the events of a chunk may cost, in bytes of JSON and of the forms on the way there. Real ones cost
 * a tenth. */
enum { EVTX_CHUNK_BUDGET = 16 << 20 };

/* For one thread at a time. What it has decoded before makes it faster, and changes nothing else. */
struct evtx_decoder;

/* It forgets its templates and shapes when they take more bytes than that. */
struct evtx_decoder *evtx_decoder_create(size_t largest_cache);
void evtx_decoder_free(struct evtx_decoder *decoder);

/* The chunk may be cut short. EVTX_MARGIN bytes can be read after it. */
void evtx_begin_chunk(struct evtx_decoder *decoder, struct text chunk);

/* Appends the line of the binary XML that is at `xml` in the chunk, or nothing if there is a fault.
 * `is_partial` says whether the line leaves out some of the record's text. */
enum evtx_fault evtx_decode_record(struct evtx_decoder *decoder, struct span xml, struct bytes *out,
                                   bool *is_partial);

#endif
