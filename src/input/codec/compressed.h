/* A reader of compressed data. */
#ifndef GPUGREP_INPUT_CODEC_COMPRESSED_H
#define GPUGREP_INPUT_CODEC_COMPRESSED_H

#include "base/reader.h"
#include "input/format.h"

/* Reads any number of frames, which may be padded with zeros. Returns NULL if the library is missing. */
struct reader *reader_of_compressed(struct reader *below, enum format format, struct error *error);

#endif
