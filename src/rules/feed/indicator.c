#include "rules/feed/indicator.h"

#include "rules/regex/cursor.h"
#include "rules/regex/indicators.h"

enum { LONGEST_VALUE = 8192, LONGEST_NAME = 253 };

static bool starts_in_any_case(struct text text, const char *word)
{
    size_t at = 0;
    while (word[at] && at < text.length && ascii_lower(text.bytes[at]) == (uint8_t)word[at])
        at++;
    return !word[at];
}

bool text_is(struct text text, const char *word)
{
    return text.length == strlen(word) && starts_in_any_case(text, word);
}

bool text_has(struct text text, const char *word)
{
    while (text.length > 0 && !starts_in_any_case(text, word))
        text = text_after(text, 1);
    return text.length > 0;
}

/* Lists that were copied from a web page have no-break and zero-width spaces, and joined files have marks. */
struct text trim_blanks(struct text text)
{
    if (text.length > 0 && (uint8_t)(text.bytes[0] - '!') < 95 &&
        (uint8_t)(text.bytes[text.length - 1] - '!') < 95)
        return text;
    static const char *const wide[] = {"\xc2\xa0", "\xe2\x80\x8b", "\xef\xbb\xbf"};
    for (size_t before = SIZE_MAX; text.length > 0 && text.length < before;) {
        before = text.length;
        text = text_after(text, is_one_of(text.bytes[0], " \t\r"));
        text.length -= text.length > 0 && is_one_of(text.bytes[text.length - 1], " \t\r");
        for (size_t i = 0;
             i < COUNT_OF(wide) && text.length > 0 && (text.bytes[0] | text.bytes[text.length - 1]) > 127;
             i++) {
            size_t length = strlen(wide[i]);
            text = text_after(text, starts_with(text, wide[i], length) ? length : 0);
            text.length -=
                text.length >= length && starts_with(text_after(text, text.length - length), wide[i], length)
                    ? length
                    : 0;
        }
    }
    return text;
}

const char *refanged_scheme(struct text scheme)
{
    static const char *const schemes[][3] = {
        {"hxxp", "http", "https"},  {"hxtp", "http", "https"}, {"htxp", "http", "https"},
        {"hxxxp", "http", "https"}, {"hxp", "http", "https"},  {"hxxt", "http", "https"},
        {"h**p", "http", "https"},  {"meow", "http", "https"}, {"fxp", "ftp", "ftps"}};
    bool is_secure = scheme.length > 0 && ascii_lower(scheme.bytes[scheme.length - 1]) == 's';
    scheme.length -= is_secure;
    for (size_t i = 0; i < COUNT_OF(schemes); i++)
        if (text_is(scheme, schemes[i][0]))
            return schemes[i][1 + is_secure];
    return NULL;
}

/* The scheme that the value's own stands for, which has `length` bytes; or NULL. */
static const char *find_defanged_scheme(struct text value, size_t *length)
{
    if (starts_in_any_case(value, "hxxp") && (text_has(value, "//") || text_has(value, ":")))
        return *length = strlen("hxxp"), "http";
    if (!is_one_of(ascii_lower(value.bytes[0]), "hmf") || starts_with(value, "http", 4))
        return NULL;
    for (*length = 0; *length < value.length && ascii_is_letter(value.bytes[*length]);)
        ++*length;
    struct text after = text_after(value, *length);
    return starts_with(after, "://", 3) || starts_with(after, "[:", 2)
               ? refanged_scheme((struct text){value.bytes, *length})
               : NULL;
}

static struct text refang(struct text value, struct bytes *scratch)
{
    static const char *const fangs[][2] = {{"[.]", "."},   {"(.)", "."},  {"{.}", "."},     {"[dot]", "."},
                                           {"(dot)", "."}, {"[:]", ":"},  {"[://]", "://"}, {"[/]", "/"},
                                           {"[at]", "@"},  {"(at)", "@"}, {"[@]", "@"}};
    size_t scheme_length;
    const char *scheme = find_defanged_scheme(value, &scheme_length);
    bool has_fang = scheme != NULL;
    for (const char *sign = "[({"; *sign; sign++)
        has_fang |= memchr(value.bytes, *sign, value.length) != NULL;
    if (!has_fang)
        return value;
    scratch->count = 0;
    bytes_append_string(scratch, scheme ? scheme : "");
    for (value = text_after(value, scheme ? scheme_length : 0); value.length > 0;) {
        size_t plain = 0, fang = 0;
        while (plain + 1 < value.length && !is_one_of(value.bytes[plain], "[({"))
            plain++;
        bytes_append(scratch, value.bytes, plain);
        value = text_after(value, plain);
        while (fang < COUNT_OF(fangs) && !starts_in_any_case(value, fangs[fang][0]))
            fang++;
        if (fang < COUNT_OF(fangs))
            bytes_append_string(scratch, fangs[fang][1]);
        else
            bytes_put(scratch, value.bytes[0]);
        value = text_after(value, fang < COUNT_OF(fangs) ? strlen(fangs[fang][0]) : 1);
    }
    return (struct text){scratch->items, scratch->count};
}

/* A number with leading zeros is decimal. */
static bool take_ipv4(struct cursor *cursor, ip_address *value)
{
    *value = IPV4_BASE >> 32;
    for (uint64_t part = 0, number; part < 4; part++) {
        if ((part > 0 && !cursor_take(cursor, ".")) || cursor_number(cursor, 10, 3, &number) == 0 ||
            number > 255)
            return false;
        *value = *value << 8 | number;
    }
    return true;
}

static bool take_address(struct cursor *cursor, ip_address *value, bool *is_ipv6)
{
    struct cursor start = *cursor;
    if (!(*is_ipv6 = !take_ipv4(cursor, value)))
        return true;
    *cursor = start;
    bool has_brackets = cursor_take(cursor, "[");
    struct text text = {cursor->at, 0};
    while (digit_value(cursor_peek(cursor, text.length)) < 16 ||
           is_one_of(cursor_peek(cursor, text.length), ":."))
        text.length++;
    cursor->at += text.length;
    return text.length > 2 && memchr(text.bytes, ':', text.length) && read_address(text, true, value) &&
           (!has_brackets || cursor_take(cursor, "]"));
}

static bool take_port(struct cursor *cursor)
{
    uint64_t port;
    return cursor_take(cursor, ":") && cursor_number(cursor, 10, 5, &port) > 0 && port <= UINT16_MAX;
}

static bool skip_spaces(struct cursor *cursor)
{
    const uint8_t *start = cursor->at;
    while (is_one_of(cursor_peek(cursor, 0), " \t"))
        cursor->at++;
    return cursor->at > start;
}

/* Reads a count of bits, or for IPv4 a netmask, and gives the bits that it leaves to the hosts. */
static bool take_mask(struct cursor *cursor, bool is_ipv6, bool may_be_count, ip_address *hosts)
{
    struct cursor start = *cursor;
    uint64_t bits, width = is_ipv6 ? 128 : 32;
    if (!is_ipv6 && take_ipv4(cursor, hosts)) {
        *hosts = (uint32_t) ~*hosts;
        return *hosts >> 24 == 0 && (*hosts & (*hosts + 1)) == 0;
    }
    *cursor = start;
    if (!may_be_count || cursor_number(cursor, 10, 3, &bits) == 0 || bits > width)
        return false;
    *hosts = bits == width ? 0 : ~(ip_address)0 >> (128 - width + bits);
    return true;
}

/* 192.0.2.* or 198.51.*.* */
static bool read_starred_block(struct text text, struct block *block)
{
    struct cursor cursor = cursor_over(text);
    ip_address hosts = 0;
    block->first = IPV4_BASE >> 32;
    for (uint64_t part = 0; part < 4; part++) {
        uint64_t number = 0;
        if (part > 0 && !cursor_take(&cursor, "."))
            return false;
        if (part > 0 && cursor_take(&cursor, "*"))
            hosts = hosts << 8 | 255;
        else if (hosts || cursor_number(&cursor, 10, 3, &number) == 0 || number > 255)
            return false;
        block->first = block->first << 8 | number;
    }
    block->last = block->first | hosts;
    return cursor_left(&cursor) == 0;
}

static bool read_any_block(struct text text, struct block *block)
{
    struct cursor cursor = cursor_over(text);
    bool is_ipv6, is_last_ipv6;
    ip_address hosts = 0;
    if (!take_address(&cursor, &block->first, &is_ipv6))
        return read_starred_block(text, block);
    block->last = block->first;
    if (cursor_left(&cursor) == 0 || cursor_sees(&cursor, ":"))
        return cursor_left(&cursor) == 0 || (take_port(&cursor) && cursor_left(&cursor) == 0);
    bool has_space = skip_spaces(&cursor), has_slash = cursor_take(&cursor, "/");
    if (!has_slash && cursor_take(&cursor, "-"))
        return (skip_spaces(&cursor), take_address(&cursor, &block->last, &is_last_ipv6)) &&
               is_ipv6 == is_last_ipv6 && block->first <= block->last && cursor_left(&cursor) == 0;
    if (!(has_space || has_slash) || !take_mask(&cursor, is_ipv6, has_slash, &hosts))
        return false;
    block->first &= ~hosts;
    block->last |= hosts;
    return cursor_left(&cursor) == 0;
}

/* None of these is a top-level domain. */
static bool is_file_extension(struct text label)
{
    static const char extensions[] = " exe dll sys bat cmd ps1 vbs vbe js jse wsf hta lnk scr msi jar class "
                                     "doc docx docm xls xlsx xlsm ppt pptx"
                                     " rtf pdf txt log tmp dat bin ini cfg conf json xml csv php asp aspx "
                                     "jsp html htm rar gz tar tgz iso img elf apk dmg"
                                     " jpg jpeg png gif ico db yar ";
    char word[8] = " ";
    for (size_t at = 0; at < label.length && label.length < sizeof word - 2; at++) {
        word[at + 1] = (char)ascii_lower(label.bytes[at]);
        word[at + 2] = ' ';
    }
    return label.length < sizeof word - 2 && !text_is(label, "com") && strstr(extensions, word);
}

bool is_file_name(struct text name)
{
    const uint8_t *dot = memrchr(name.bytes, '.', name.length);
    return dot && is_file_extension(text_after(name, (size_t)(dot - name.bytes) + 1));
}

size_t punctuation_length(struct text text)
{
    static const uint16_t ranges[][2] = {
        {0x80, 0xa1},     {0xa6, 0xa7},     {0xab, 0xab},     {0xad, 0xad},     {0xb4, 0xb4},
        {0xb6, 0xb6},     {0xbb, 0xbb},     {0xbf, 0xbf},     {0x60c, 0x60c},   {0x61b, 0x61b},
        {0x61f, 0x61f},   {0x964, 0x965},   {0x2000, 0x200b}, {0x200e, 0x206f}, {0x2190, 0x21ff},
        {0x2212, 0x2212}, {0x2500, 0x25ff}, {0x2794, 0x27ff}, {0x3000, 0x3004}, {0x3008, 0x303f},
        {0xe000, 0xf8ff}, {0xfe10, 0xfe6f}, {0xfeff, 0xff0f}, {0xff1a, 0xff20}, {0xff3b, 0xff40},
        {0xff5b, 0xff65}};
    uint32_t code = 0;
    size_t length = text.length > 0 ? utf8_decode(text.bytes, text.length, &code) : 0;
    for (size_t i = 0; i < COUNT_OF(ranges) && code >= ranges[i][0]; i++)
        if (code <= ranges[i][1])
            return length;
    return 0;
}

/* A joiner belongs only between the letters of scripts such as Persian. No top-level domain mixes ASCII with
 * a script such as Chinese, so there a sentence goes on. */
static bool is_international_name(struct text name, struct text top_level)
{
    bool has_ascii = false, has_wide = false;
    for (size_t at = 0; at < name.length; at++) {
        struct text rest = text_after(name, at);
        if (punctuation_length(rest) > 0 ||
            ((at == 0 || name.bytes[at - 1] < 128) &&
             (starts_with(rest, "\xe2\x80\x8c", 3) || starts_with(rest, "\xe2\x80\x8d", 3))))
            return false;
        has_ascii |= rest.length <= top_level.length && rest.bytes[0] < 128;
        has_wide |= rest.length <= top_level.length && rest.bytes[0] >= 0xe0;
    }
    return !has_ascii || !has_wide;
}

static bool is_in_name(uint8_t byte)
{
    static const uint64_t members[4] = {0x03ff200000000000, 0x07fffffe87fffffe, UINT64_MAX,
                                        UINT64_MAX}; /* is_in_label, and all beyond ASCII */
    return bit_test(members, byte);
}

/* Takes a name of two labels or more, and any dot after it. */
static bool take_domain(struct cursor *cursor, struct text *domain)
{
    const uint8_t *start = cursor->at;
    struct text label;
    do {
        const uint8_t *end = cursor->at;
        while (end < cursor->end && is_in_name(*end))
            end++;
        label = (struct text){cursor->at, (size_t)(end - cursor->at)};
        cursor->at = end;
        *domain = (struct text){start, (size_t)(cursor->at - start)};
    } while (label.length > 0 && cursor_take(cursor, ".") && cursor_left(cursor) > 0 &&
             is_in_name(*cursor->at));
    bool is_top_level = label.length >= 2 && label.bytes > start;
    for (size_t at = 0; at < label.length; at++)
        is_top_level &=
            ascii_is_letter(label.bytes[at]) || label.bytes[at] > 127 || starts_in_any_case(label, "xn--");
    return is_top_level && domain->length <= LONGEST_NAME && !is_file_extension(label) &&
           (is_ascii(domain->bytes, domain->length) || is_international_name(*domain, label));
}

static bool is_hash(struct text text)
{
    bool is_one = text.length == 32 || text.length == 40 || text.length == 64 || text.length == 128;
    for (size_t at = 0; is_one && at < text.length; at += 8) /* with no branch on a digit, which is random */
        for (size_t i = at; i < at + 8; i++)
            is_one &= ((uint8_t)(text.bytes[i] - '0') < 10) | ((uint8_t)((text.bytes[i] | 0x20) - 'a') < 6);
    return is_one;
}

static bool read_email(struct indicator *own)
{
    struct cursor cursor = cursor_over(own->name);
    cursor_take(&cursor, "mailto:");
    struct text domain, whole = {cursor.at, 0};
    while (is_in_label(cursor_peek(&cursor, 0)) || is_one_of(cursor_peek(&cursor, 0), ".+%='"))
        cursor.at++;
    if (cursor.at == whole.bytes || !cursor_take(&cursor, "@") || !take_domain(&cursor, &domain) ||
        cursor_left(&cursor) > 0)
        return false;
    whole.length = (size_t)(domain.bytes + domain.length - whole.bytes);
    *own =
        (struct indicator){.class = CLASS_EMAIL, .name = own->name, .kind = INDICATOR_EMAIL, .host = whole};
    return true;
}

/* Steps over a scheme, and any user's name after it. Returns whether there was one. */
static bool take_scheme(struct cursor *cursor)
{
    struct cursor after = *cursor;
    while (is_alphanumeric(cursor_peek(&after, 0)) || cursor_peek(&after, 0) == '+')
        after.at++;
    if (!cursor_take(&after, "://"))
        return false;
    for (*cursor = after; cursor_left(&after) > 0 && !is_one_of(*after.at, "/?#");)
        if (*after.at++ == '@')
            *cursor = after;
    return true;
}

/* A fragment never reaches a server. A URL with no path stands for its host. */
static bool read_host_and_path(struct indicator *own)
{
    struct cursor cursor = cursor_over(own->name);
    bool has_scheme = take_scheme(&cursor), is_ipv6;
    if (!cursor_take(&cursor, "*."))
        cursor_take(&cursor, ".");
    struct cursor start = cursor;
    bool is_address = !take_domain(&cursor, &own->host);
    if (is_address && (cursor = start, !take_address(&cursor, &own->block.first, &is_ipv6)))
        return false;
    own->host = is_address ? (struct text){start.at, (size_t)(cursor.at - start.at)} : own->host;
    own->block.last = own->block.first;
    own->port.bytes = cursor.at;
    if ((cursor_sees(&cursor, ":") && !take_port(&cursor)) ||
        (cursor_left(&cursor) > 0 && !is_one_of(*cursor.at, "/?")))
        return false;
    own->port.length = (size_t)(cursor.at - own->port.bytes);
    own->path = (struct text){cursor.at, 0};
    while (cursor_peek(&cursor, own->path.length) > ' ' && cursor.at[own->path.length] != '#')
        own->path.length++;
    bool is_url = has_scheme || own->path.length > 0, has_path = own->path.length > 1;
    bool is_bad_block = is_address && !has_scheme && (!is_url || digit_value(cursor_peek(&cursor, 1)) < 10);
    if (is_bad_block || (own->path.length < cursor_left(&cursor) && cursor.at[own->path.length] != '#'))
        return false;
    own->class = is_url ? CLASS_URL : CLASS_DOMAIN;
    own->kind = has_path     ? is_address ? INDICATOR_URL_AT_ADDRESS : INDICATOR_URL
                : is_address ? NO_INDICATOR
                             : INDICATOR_DOMAIN;
    own->path.length *= has_path;
    own->port.length *= has_path;
    return true;
}

/* All but a hash have a dot or a colon before any separator. That spares a whole row being read four ways. */
static bool may_be_indicator(struct text name)
{
    size_t at = 0;
    while (at < name.length && !is_one_of(name.bytes[at], ".:;, \t"))
        at++;
    return at < name.length && is_one_of(name.bytes[at], ".:");
}

struct indicator read_indicator(struct text value, struct bytes *scratch)
{
    value = trim_blanks(value);
    if (value.length == 0 || value.length > LONGEST_VALUE || !utf8_is_valid(value.bytes, value.length))
        return (struct indicator){0};
    if (is_hash(value))
        return (struct indicator){.class = CLASS_HASH, .name = value, .kind = INDICATOR_HASH, .host = value};
    struct indicator own = {.class = CLASS_ADDRESS, .name = refang(value, scratch), .kind = NO_INDICATOR};
    if (!may_be_indicator(own.name))
        return (struct indicator){0};
    bool may_be_address = digit_value(own.name.bytes[0]) < 10 || memchr(own.name.bytes, ':', own.name.length);
    return (may_be_address && read_any_block(own.name, &own.block)) || read_host_and_path(&own) ||
                   read_email(&own)
               ? own
               : (struct indicator){0};
}
