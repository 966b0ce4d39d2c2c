/* Builds the chain filter, which src/simd/simd.h describes. */
#ifndef GPUGREP_ENGINE_CHAIN_H
#define GPUGREP_ENGINE_CHAIN_H

#include "base/bytes.h"
#include "simd/simd.h"

/* No literal is shorter than CHAIN_GRAM. The caller frees the entries. */
struct chain_filter chain_filter_build(const struct text *literals, size_t count, bool caseless);

#endif
