#include "report/format/decode.h"

#include <errno.h>
#include <iconv.h>

#include "base/utf8.h"
#include "match/verify/narrowed.h"
#include "rules/regex/indicators.h"

/* Under --wide one regex has both forms. */
const char *encoding_of_match(const struct pattern_list *list, uint32_t pattern, struct text match)
{
    const struct signature *signature = pattern_signature(list, pattern);
    if (is_wide_indicator(list, pattern, match))
        return "UTF-16LE";
    return !signature ? NULL : signature->may_be_wide && seems_wide(match) ? "UTF-16LE" : signature->encoding;
}

size_t encoding_unit(const char *encoding)
{
    return !encoding                                                                                  ? 1
           : strstr(encoding, "32") && strcasestr(encoding, "UTF")                                    ? 4
           : (strstr(encoding, "16") && strcasestr(encoding, "UTF")) || strcasestr(encoding, "UCS-2") ? 2
                                                                                                      : 1;
}

static void append_escaped(struct bytes *out, struct text text)
{
    while (text.length > 0) {
        size_t valid = utf8_valid_prefix(text.bytes, text.length);
        bytes_append_printable(out, text.bytes, valid);
        if (valid < text.length)
            bytes_format(out, "\\x%02x", text.bytes[valid]);
        text = text_after(text, valid + 1);
    }
}

void append_decoded(struct bytes *out, struct text text, const char *encoding)
{
    iconv_t decoder = encoding ? iconv_open("UTF-8", encoding) : NULL;
    if (!decoder || (intptr_t)decoder == -1) {
        append_escaped(out, text);
        return;
    }
    while (text.length > 0) {
        char decoded[1024], *to = decoded;
        size_t room = sizeof decoded;
        bool is_stuck =
            iconv(decoder, (char **)&text.bytes, &text.length, &to, &room) == (size_t)-1 && errno != E2BIG;
        append_escaped(out, (struct text){(uint8_t *)decoded, sizeof decoded - room});
        for (size_t left = is_stuck ? encoding_unit(encoding) : 0; left > 0 && text.length > 0;
             left--, text = text_after(text, 1))
            bytes_format(out, "\\x%02x", text.bytes[0]);
    }
    iconv_close(decoder);
}
