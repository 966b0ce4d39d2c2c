/* The functions of the codecs' rows in the table of formats. */
#ifndef GPUGREP_INPUT_CODEC_COMPRESSED_H
#define GPUGREP_INPUT_CODEC_COMPRESSED_H

#include "input/codec/codec.h"
#include "input/format.h"

/* Reads any number of frames, which may be padded with zeros. */
struct reader *reader_of_compressed(struct node *node, const struct format *format, struct error *error);

/* A frame that zstd and lz4 both ignore. */
bool skip_frame(struct reader *reader);

bool skip_to_rpm_payload(struct reader *reader);

#endif
