#include "rules/regex/frequency.h"

#include "rules/regex/cursor.h"

/* In thousandths, a to z. */
static const uint8_t letter_chance[26] = {120, 40,  75, 75, 160, 50,  45,  55, 115, 12, 25, 80, 60,
                                          110, 115, 60, 8,  110, 110, 130, 60, 30,  30, 20, 35, 10};

/* Small numbers, and x86's commonest prefixes, opcodes and operands. */
static const bool is_common_in_programs[256] = {
    [0x01] = true, [0x02] = true, [0x04] = true, [0x08] = true, [0x0f] = true, [0x24] = true,
    [0x44] = true, [0x48] = true, [0x4c] = true, [0x83] = true, [0x85] = true, [0x89] = true,
    [0x8b] = true, [0x8d] = true, [0xc0] = true, [0xe8] = true};

static const bool is_common_mark[256] = {
    ['.'] = true, [':'] = true, [','] = true, ['-'] = true, ['_'] = true, ['/'] = true,
    ['"'] = true, ['='] = true, ['('] = true, [')'] = true, ['\t'] = true};

double byte_chance(const struct syntax *syntax, uint8_t byte)
{
    bool raw = !syntax_has_lines(syntax);
    if (raw && is_common_in_programs[byte])
        return 0.12;
    if (ascii_is_letter(byte))
        return letter_chance[(byte | 0x20) - 'a'] * (byte >= 'a' ? 0.001 : 0.0003) * (raw ? 0.5 : 1) + 0.005;
    if (digit_value(byte) < 10)
        return raw ? 0.04 : byte <= '2' ? 0.12 : 0.07;
    if (byte == 0 || byte == 0xff)
        return !raw ? 0.01 : byte ? 0.15 : 0.6;
    if (byte >= 0xc2)
        return syntax->utf8 ? 0.4 : 0.02;
    if (byte >= 0x80)
        return syntax->utf8 ? 0.08 : 0.02;
    if (byte == ' ')
        return 0.22;
    if (is_common_mark[byte])
        return raw ? 0.03 : 0.07;
    return byte > ' ' ? 0.02 : raw ? 0.04 : 0.004;
}

double byteset_chance(const struct syntax *syntax, const struct byteset *set)
{
    double sum = 0;
    FOR_EACH_BYTE (byte, set)
        sum += byte_chance(syntax, (uint8_t)byte);
    return sum / (1 + sum);
}

double string_chance(const struct syntax *syntax, const uint8_t *text, size_t length)
{
    const double of_run = 0.9; /* a byte seen twice is likely to be padding or a rule */
    double chance = 1;
    for (size_t i = 0; i < length; i++)
        chance *= i >= 2 && text[i] == text[i - 1] && text[i] == text[i - 2] ? of_run
                                                                             : byte_chance(syntax, text[i]);
    return chance;
}
