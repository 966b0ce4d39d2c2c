#include "match/plan/wide.h"

#include "base/utf8.h"

/* In units. A longer seed would turn away little more, and "1.2.3.4" is longer. */
enum { LONGEST_SEED = 5, SHORTEST_IPV6 = sizeof "::" - 1 };

/* Adds the indicator's units to the alphabet, and returns the length of its longest stretch of ASCII. */
static size_t learn_indicator(struct wide_plan *plan, struct text text)
{
    size_t longest = 0;
    while (text.length > 0) {
        size_t ascii = ascii_prefix(text.bytes, text.length);
        longest = MAX(longest, ascii);
        if (ascii == text.length)
            break;
        uint32_t code;
        text = text_after(text, ascii + utf8_decode(text.bytes + ascii, text.length - ascii, &code));
        if (code < UNIT_VALUES) {
            bit_set(plan->alphabet, code);
        } else if (code < INVALID_BYTE) {
            bit_set(plan->alphabet, 0xd800 + ((code - UNIT_VALUES) >> 10));
            bit_set(plan->alphabet, 0xdc00 + (code & 0x3ff));
        }
    }
    return longest;
}

static struct class_filter seed_filter(size_t units)
{
    enum { ASCII, ZERO };
    struct class_filter filter = {.class_count = 2, .is_ascii = true};
    memset(filter.classes[ASCII].rows[0], 0xff, sizeof filter.classes[ASCII].rows[0]);
    filter.classes[ASCII].rows[0][0] ^= filter.classes[ZERO].rows[0][0] = 1;
    for (size_t i = 0; i < units; i++) {
        filter.runs[filter.run_count++] = (struct class_run){.class = ASCII, .length = 1};
        filter.runs[filter.run_count++] = (struct class_run){.class = ZERO, .length = 1};
    }
    return filter;
}

/* Every indicator has some ASCII, if only a dot. */
struct wide_plan *plan_wide(const struct pattern_list *list, const struct blocks *blocks)
{
    if (list->indicator_count == 0 && !blocks)
        return NULL;
    struct wide_plan *plan = allocate(1, sizeof *plan);
    size_t seed = blocks && blocks->ipv6.count > 0 ? SHORTEST_IPV6 : LONGEST_SEED;
    for (unsigned unit = 1; unit < 0x80; unit++)
        bit_set(plan->alphabet, unit);
    for (uint32_t pattern = 0; pattern < pattern_count(list); pattern++) {
        size_t ascii =
            indicator_kind_of(list, pattern) ? learn_indicator(plan, pattern_text(list, pattern)) : seed;
        seed = MIN(seed, ascii);
    }
    plan->seed = seed_filter(MAX(seed, 1));
    return plan;
}
