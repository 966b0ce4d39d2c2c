/* The two kernels that run before and after those that match.
 *
 * The survey kernel reads the text once, a tile to a warp and 16 bytes to a thread at a time. It writes a
 * bitmap of the terminators, counts them, and notes whether it saw a NUL or a byte above 127.
 *
 * The matching kernels set a bit in a second bitmap wherever they find a match. The lines kernel turns those
 * bits into one mark at the terminator of each such line, by addition. Add the matches to the bits that are
 * not terminators, and each carry runs on to the next terminator. With the lowest bit on the left:
 *
 *     text              ab.x$cd$
 *     not terminator    1111.11.
 *     matches           .1.1....
 *     sum               1..1111.    the first terminator's bit is now set, so its line is marked
 */
#include "results.cuh"

struct sightings {
    uint64_t nuls, all;
    uint32_t lines;
};

DEVICE_FUNCTION void survey_word(struct sightings *seen, uint64_t bytes)
{
    seen->nuls |= (bytes - 0x0101010101010101UL) & ~bytes;
    seen->all |= bytes;
}

DEVICE_FUNCTION void run_survey(const struct thread *self)
{
    uint32_t tile = self->launch.begin + self->warp * TILE, at = tile + self->lane * 16,
             terminator = (uint32_t)self->launch.terminator;
    if (tile >= self->launch.end)
        return;
    GLOBAL uint16_t *ends = (GLOBAL uint16_t *)(self->work + self->launch.layout.terminators) + at / 16;
    GLOBAL const two_words *text = (GLOBAL const two_words *)(self->text + at);
    uint32_t left = self->launch.length - least(at, self->launch.length),
             rounds = least((left + 16 * WARP - 16) / (16 * WARP), TILE / (16 * WARP));
    struct sightings seen = {0, 0, 0};
    for (uint32_t round = 0; round < rounds; round++, text += WARP, ends += WARP) {
        two_words bytes = READ(text);
        uint32_t found = find_bytes(bytes.x, bytes.y, terminator);
        *ends = (uint16_t)found;
        seen.lines += count_bits(found);
        survey_word(&seen, bytes.x);
        survey_word(&seen, bytes.y);
    }
    NO_UNROLL for (uint32_t round = rounds; round < TILE / (16 * WARP); round++) /* at the text's end */
    {
        uint32_t found = 0;
        NO_UNROLL for (uint32_t i = 0; i < 16 && round * 16 * WARP + i < left; i++)
        {
            uint32_t byte = self->text[at + round * 16 * WARP + i];
            found |= (byte == terminator ? 1U : 0U) << i;
            survey_word(&seen, byte * 0x0101010101010101UL);
        }
        ends[(round - rounds) * WARP] = (uint16_t)found;
        seen.lines += count_bits(found);
    }
    if (seen.lines)
        global_add(&counters_of(self)->lines, seen.lines);
    if ((seen.nuls | seen.all) & 0x8080808080808080UL)
        global_or(&counters_of(self)->flags, (seen.nuls & 0x8080808080808080UL ? SAW_NUL : 0U) |
                                                 (seen.all & 0x8080808080808080UL ? SAW_HIGH_BYTE : 0U));
}

/* Adding a match to its line carries to the terminator. One that is carried out of its word is followed,
 * until a word has matches of its own and so will do that itself. The text ends with a terminator. If that is
 * more than MAX_CARRY bytes away, the host finds it. */
DEVICE_FUNCTION void follow_matches(const struct thread *self, uint32_t word)
{
    GLOBAL const uint32_t *terminators = self->work + self->launch.layout.terminators,
                          *found = self->work + self->launch.layout.found;
    uint32_t ends = terminators[word], sum = (found[word] & ~ends) + ~ends,
             last = (self->launch.length - 1) / 32, next = word;
    uint32_t later = 0;
    NO_UNROLL while (sum < ~ends && next < last && !(later = terminators[++next]) && !found[next])
    {
        if (next - word == MAX_CARRY / 32) {
            report_hit(self, next * 32, HIT_ACCEPTED);
            break;
        }
    }
    NO_UNROLL for (ends &= sum | found[word]; ends | later;
                   word = next, ends = later & (0 - later), later = 0) mark_lines(self, word, ends);
}

DEVICE_FUNCTION void run_lines(const struct thread *self)
{
    uint32_t tile = self->launch.begin + self->warp * TILE;
    NO_UNROLL for (uint32_t word = tile / 32 + self->lane * 4;
                   tile < self->launch.end && word < (tile + TILE) / 32; word += 4 * WARP)
    {
        GLOBAL const uint32_t *found = self->work + self->launch.layout.found + word;
        vector16 four = *(GLOBAL const vector16 *)found;
        uint32_t left = (four.x ? 1U : 0U) | (four.y ? 2U : 0U) | (four.z ? 4U : 0U) | (four.w ? 8U : 0U);
        NO_UNROLL for (; left; left &= left - 1) follow_matches(self, word + lowest_bit(left));
    }
}

KERNEL(survey)
KERNEL(lines)
