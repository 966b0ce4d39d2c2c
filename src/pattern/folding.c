#include "match/fold.h"

#include "base/utf8.h"
#include "pattern/spellings.h"
#include "shared.h"

struct text fold_odd_letters(const struct syntax *syntax, struct text line, struct bytes *copy)
{
    copy->count = 0;
    uint8_t *start = bytes_room(copy, line.length + 2 * (size_t)TEXT_MARGIN) + TEXT_MARGIN, *end = start;
    memset(copy->items, syntax->terminator, TEXT_MARGIN);
    for (size_t at = 0; at < line.length;) {
        uint32_t code;
        size_t length = utf8_decode(line.bytes + at, line.length - at, &code), odd = 0;
        while (odd < ODD_LETTER_COUNT && odd_letters[odd].code != code)
            odd++;
        if (odd < ODD_LETTER_COUNT)
            *end++ = odd_letters[odd].ascii;
        else
            end = mempcpy(end, line.bytes + at, length);
        at += length;
    }
    memset(end, syntax->terminator, TEXT_MARGIN);
    return (struct text){start, (size_t)(end - start)};
}
