/* Fuzzes the splitting of JSON. The lines must not depend on how the text arrives, and no letter may be lost.
 */
#include "base/utf8.h"
#include "input/log/json_split.h"
#include "targets.h"

/* Each part is shown in memory of its own size, so that a sanitizer sees a read beyond it. */
static struct json_splitter split_in_steps(struct text input, size_t step)
{
    struct error unheard;
    struct json_splitter splitter = {.simd = simd_choose(NULL, &unheard)};
    size_t used = 0;
    for (size_t shown = 0; shown < input.length && splitter.state != SPLIT_UNCHANGED;) {
        shown = MIN(shown + step, input.length);
        uint8_t *part = memcpy(allocate(shown - used, 1), input.bytes + used, shown - used);
        used += split_json(&splitter, (struct text){part, shown - used}, MORE_COMES, SIZE_MAX);
        free(part);
    }
    used += split_json(&splitter, text_after(input, used), NO_MORE_COMES, SIZE_MAX);
    require(used == input.length || splitter.state == SPLIT_UNCHANGED, "the end was not split");
    bytes_append(&splitter.out, input.bytes + used, input.length - used);
    return splitter;
}

static bool is_colon(uint32_t byte)
{
    return byte == ':';
}

static size_t count_bytes(struct text text, bool (*is_counted)(uint32_t byte))
{
    size_t count = 0;
    for (size_t at = 0; at < text.length; at++)
        count += is_counted(text.bytes[at]);
    return count;
}

/* The keys of a wrapper that holds nothing else are left out, and each has a colon. */
void fuzz_splitting(struct text input)
{
    if (input.length == 0)
        return;
    struct json_splitter whole = split_in_steps(input, input.length),
                         parts = split_in_steps(input, 1 + input.length % 3);
    struct text lines = {whole.out.items, whole.out.count};
    require(lines.length == parts.out.count &&
                (lines.length == 0 || memcmp(lines.bytes, parts.out.items, lines.length) == 0),
            "the lines depend on how the text arrives");
    require(whole.damaged_places == parts.damaged_places && whole.first_damage == parts.first_damage,
            "the error depends on how the text arrives");
    require(count_bytes(lines, ascii_is_letter) == count_bytes(input, ascii_is_letter) ||
                (count_bytes(lines, ascii_is_letter) < count_bytes(input, ascii_is_letter) &&
                 count_bytes(lines, is_colon) < count_bytes(input, is_colon)),
            "letters were lost or added");
    json_splitter_free(&whole);
    json_splitter_free(&parts);
}
