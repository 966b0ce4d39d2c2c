#include "cli/gpu_report/samples.h"

#include "base/random.h"

enum { VOCABULARY = 5000, PLANTED_SIGNATURES = 500 };

/* The same number always gives the same word. The log uses the first VOCABULARY, the first the most. */
static void append_word(struct bytes *out, uint64_t number, unsigned shortest)
{
    static const char letters[] = "eeeeeeetttttaaaaoooiiiinnnnsssrrrhhllddccuummfpgwybvkx";
    struct random random = {number * 0x2545f4914f6cdd1dU};
    for (unsigned length = shortest + below(&random, 1 + below(&random, 20)); length > 0; length--)
        bytes_put(out, (uint8_t)letters[below(&random, sizeof letters - 1)]);
}

static void append_address(struct bytes *out, struct random *random)
{
    uint64_t bits = random_next(random);
    for (int part = 0; part < 4; part++, bits >>= 8)
        bytes_format(out, "%s%u", part ? "." : "", (unsigned)(bits & 0xff));
}

static void append_hash(struct bytes *out, struct random *random)
{
    for (int half = 0; half < 2; half++)
        bytes_format(out, "%016llx", (unsigned long long)random_next(random));
}

static void append_log_line(struct bytes *out, struct random *random, unsigned second)
{
    bytes_format(out, "2024-03-%02u %02u:%02u:%02u ", second / 86400 % 28 + 1, second / 3600 % 24,
                 second / 60 % 60, second % 60);
    append_address(out, &(struct random){below(random, 50000) * (uint64_t)1000003});
    bytes_append_string(out, one_in(random, 3000)
                                 ? " sshd: Connection reset by "
                                 : PICK(random, " GET /", " GET /", " POST /", " sshd: Invalid user "));
    for (unsigned words = 2 + below(random, 8); words > 0; words--) {
        append_word(out, below(random, 1 + below(random, VOCABULARY)), 4);
        bytes_append_string(out, PICK(random, "/", " ", " ", "=", "-"));
    }
    if (one_in(random, 10))
        append_hash(out, &(struct random){below(random, 100000) * (uint64_t)1000003});
    bytes_format(out, " %u\n", below(random, 100000));
}

void sample_log(struct bytes *out, size_t size)
{
    struct random random = {1};
    for (unsigned line = 0; out->count < size; line++)
        append_log_line(out, &random, line / 4);
}

void sample_proteins(struct bytes *out, size_t size)
{
    for (struct random random = {1}; out->count < size; bytes_put(out, '\n'))
        for (unsigned left = 100 + below(&random, 600); left > 0; left--)
            bytes_put(out, (uint8_t)('A' + below(&random, 20)));
}

/* A few values are far commoner than the rest. */
static uint8_t code_byte(struct random *random)
{
    return (uint8_t)(below(random, 1 + below(random, 1 + below(random, 256))) * 73);
}

/* Appends a signature in hex, or with `filler` some bytes that it matches. */
static void append_signature(struct bytes *out, size_t number, struct random *filler)
{
    struct random random = {number * 0x2545f4914f6cdd1dU};
    for (unsigned part = 0, parts = 2 + below(&random, 3); part < parts; part++) {
        unsigned gap = part == 0 ? 0 : one_in(&random, 2) ? 1 : 2 + below(&random, 30);
        if (gap > 0 && !filler)
            bytes_format(out, "[1-%u] ", gap);
        for (unsigned left = gap > 0 && filler ? 1 + below(filler, gap) : 0; left > 0; left--)
            bytes_put(out, code_byte(filler));
        for (unsigned left = 4 + below(&random, 5); left > 0; left--) {
            uint8_t byte = code_byte(&random);
            if (filler)
                bytes_put(out, byte);
            else
                bytes_format(out, "%02X ", byte);
        }
    }
}

/* Half of the signatures that are planted have their last byte changed. */
void sample_program(struct bytes *out, size_t size)
{
    for (struct random random = {1}; out->count < size;) {
        for (unsigned left = below(&random, 8 * KIB); left > 0; left--)
            bytes_put(out, code_byte(&random));
        append_signature(out, below(&random, PLANTED_SIGNATURES), &random);
        out->items[out->count - 1] ^= (uint8_t)one_in(&random, 2);
    }
}

static void append_motif(struct bytes *out, struct random *random)
{
    for (unsigned left = 8 + below(random, 7); left > 0; left--) {
        bytes_append_string(out, PICK(random, "[", "[", "[", ".[", ".{2}[", ".{2,4}["));
        for (unsigned letters = 1 + below(random, 1 + below(random, 6)); letters > 0; letters--)
            bytes_put(out, (uint8_t)('A' + below(random, 20)));
        bytes_put(out, ']');
    }
}

void sample_set(struct bytes *out, enum set_kind kind, size_t count)
{
    for (size_t i = 0; i < count; i++) {
        bool is_present = i % 1000 == 0;
        struct random random = {(is_present ? i / 1000 : 1000000 + i) * 1000003};
        if (kind == SET_ADDRESSES)
            append_address(out, &random);
        else if (kind == SET_MOTIFS)
            append_motif(out, &random);
        else if (kind == SET_SIGNATURES)
            append_signature(out, i, NULL);
        else if (kind == SET_HASHES)
            append_hash(out, &random);
        else
            append_word(out, is_present ? VOCABULARY - 1 - i / 1000 : VOCABULARY + i,
                        is_present || i % 10 == 1 ? 4 : 7);
        for (int part = 0; kind == SET_RULES && part < 2; part++) {
            bytes_append_string(out, part ? "[^ ]*" : ".*");
            append_word(out, random_next(&random), 4);
        }
        bytes_append_string(out, kind == SET_COUNTED ? "[0-9]{2,10}\n" : "\n");
    }
}
