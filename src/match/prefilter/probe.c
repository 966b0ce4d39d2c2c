#include "match/prefilter/probe.h"

struct probe_filter probe_filter_build(const struct filtered_literals *literals, const uint8_t *offsets,
                                       unsigned count)
{
    struct probe_filter probe = {.count = count};
    for (unsigned i = 0; i < count; i++) {
        probe.offsets[i] = offsets[i];
        probe.bytes[i] = filtered_literal(literals, 0).bytes[offsets[i]];
        probe.ignored_bits |= literals->caseless && ascii_is_letter(probe.bytes[i]) ? 0x20 : 0;
    }
    return probe;
}
