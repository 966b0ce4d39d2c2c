/* Hunts for cliffs: searches that take one thread of gpugrep over three times as long as ripgrep or GNU grep.
 *
 *   cliffs GPUGREP FIRST_SEED CASES
 *
 * A seed gives a kind of text, patterns of some shapes that are made of its own words, and options. It works
 * in the current folder, on texts of CLIFFS_MIB (16), and keeps the patterns of each case that it flags. */
#include <err.h>

#include "base/utf8.h"
#include "corpora.h"
#include "random.h"
#include "timing.h"

enum { CLIFF = 3, PATIENCE = 20, SAMPLE = 64 << 10 };
#define NOISE 0.02 /* seconds */

static const struct corpus {
    const char *name, *locale, *alphabet; /* NULL for the log */
    size_t line;
} corpora[] = {
    {"log", "C", NULL, 0},
    {"cyrillic", "C.UTF-8", NULL, 0},
    {"dna", "C", "acgt", 120},
    {"two-letters", "C", "aaaaaaab ", 2000},
    {"short-lines", "C", "eeettaaoinshr  ", 6},
    {"minified", "C.UTF-8", "eeettaaoinshrdlu0123\"\":,= ", 3 << 20},
};

/* W is a word of the text, C a class, and N and M are numbers. */
static const char *const shapes[] = {
    "W",         "W.*W",       "W.*W.*W",  "W.{N}W",   "W.{0,M}W",    ".{0,M}W.{0,M}", "C+W",
    "WC*W",      "C{N}",       "C{N,M}W",  "^C*W",     "WC+$",        "(W|W|W)+C",     "(C+C){N}",
    "\\bC+W\\b", "CC{N}CW",    "(WC*)+W",  "W|W.*W",   "C*CC{N}C",    "^.{M,}W",       "(C{N}|W)C{N}",
    "(C+) \\1",  "(C)\\1\\1W", "W(?=.*W)", "(?<=W)C+", "^(?!.*W).*W", "W.*?W",         "W\\KC+",
};
enum { POSIX_SHAPES = 21 }; /* the rest are for -P, one at a time */

static void write_corpus(const struct corpus *corpus, size_t size)
{
    struct random random = {1};
    struct bytes text = {0};
    while (corpus->alphabet && text.count < size) {
        for (size_t left = corpus->line / 2 + below(&random, corpus->line); left > 0; left--)
            bytes_put(&text, (uint8_t)corpus->alphabet[below(&random, strlen(corpus->alphabet))]);
        bytes_put(&text, '\n');
    }
    if (corpus->alphabet)
        write_file(corpus->name, &text);
    else
        write_log(corpus->name, size);
    if (strcmp(corpus->name, "cyrillic") == 0)
        make_cyrillic(corpus->name);
    free(text.items);
}

static void draw_word(struct random *random, const uint8_t *sample, struct bytes *out)
{
    const uint8_t *at = sample + below(random, SAMPLE - 256);
    for (unsigned left = 1 + below(random, 8); left > 0 && at < sample + SAMPLE - 2; at++) {
        size_t length = *at >= 0xc2 ? 2 : ascii_is_letter(*at) || *at == ' ';
        bytes_append(out, at, length);
        left -= length > 0;
    }
}

static void draw_shape(struct random *random, const char *shape, const uint8_t *sample, struct bytes *out)
{
    for (const char *at = shape; *at; at++) {
        if (*at == 'W')
            draw_word(random, sample, out);
        else if (*at == 'C')
            bytes_append_string(out,
                                PICK(random, "[a-z]", "\\w", "[^ ]", ".", "[ac]", "[0-9]", "[^b-e]", "\\S"));
        else if (*at == 'N' || *at == 'M')
            bytes_append_number(out, *at == 'N' ? 2 + below(random, 18) : 20 + below(random, 200), 0);
        else
            bytes_put(out, (uint8_t)*at);
    }
    bytes_put(out, '\n');
}

/* Writes the patterns, and returns the case's corpus. */
static const struct corpus *draw_case(unsigned seed, struct words *arguments)
{
    static uint8_t sample[SAMPLE];
    struct random random = {seed};
    const struct corpus *corpus = &corpora[below(&random, COUNT_OF(corpora))];
    FILE *file = fopen(corpus->name, "rb");
    if (!file || fread(sample, 1, SAMPLE, file) != SAMPLE || fclose(file) != 0)
        errx(2, "%s is too short", corpus->name);
    size_t shape = below(&random, COUNT_OF(shapes));
    unsigned count = shape >= POSIX_SHAPES || !one_in(&random, 3) ? 1 : one_in(&random, 2) ? 10 : 200;
    struct bytes patterns = {0};
    while (count-- > 0)
        draw_shape(&random, shapes[shape], sample, &patterns);
    words_add(arguments, "%s%c", PICK(&random, "-c", "-c", "-ci", "-cw", "-cv", "-o", "-n"),
              shape < POSIX_SHAPES ? 'E' : 'P');
    words_add(arguments, "-f");
    words_add(arguments, "patterns-%u", seed);
    words_add(arguments, "%s", corpus->name);
    write_file(arguments->items[2], &patterns);
    free(patterns.items);
    return corpus;
}

/* A peer only has to be heard out for as long as could make a cliff. */
static bool is_cliff(const char *gpugrep, unsigned seed)
{
    struct words arguments = {0};
    const char *locale = draw_case(seed, &arguments)->locale;
    const char *peers[] = {strcmp(locale, "C") == 0 ? "rg --no-unicode" : "rg --unicode", "grep"};
    char *program = format_string("%s --gpu=never -j1", gpugrep);
    struct outcome_of_run own = fastest_run(program, &arguments, locale, PATIENCE);
    bool is_flagged = false;
    for (size_t i = 0; own.seconds > NOISE && !is_flagged && i < COUNT_OF(peers); i++) {
        struct outcome_of_run peer =
            fastest_run(peers[i], &arguments, locale, (unsigned)(own.seconds / CLIFF) + 1);
        is_flagged =
            has_answered(&peer) && (own.seconds > CLIFF * peer.seconds + NOISE || !has_answered(&own));
        if (is_flagged)
            printf("seed %u: %.3f s and status %d, but %.3f s for %s: LC_ALL=%s %s -f patterns-%u %s\n", seed,
                   own.seconds, own.status, peer.seconds, peers[i], locale, arguments.items[0], seed,
                   arguments.items[3]);
        discard(&peer);
    }
    if (!is_flagged)
        unlink(arguments.items[2]);
    fflush(stdout);
    discard(&own);
    words_free(&arguments);
    free(program);
    return is_flagged;
}

int main(int count, char **arguments)
{
    if (count != 4)
        errx(2, "usage: cliffs GPUGREP FIRST_SEED CASES");
    unsigned first = (unsigned)strtoul(arguments[2], NULL, 10),
             cases = (unsigned)strtoul(arguments[3], NULL, 10), cliffs = 0;
    for (size_t i = 0; i < COUNT_OF(corpora); i++)
        GENERATE(write_corpus(&corpora[i], setting("CLIFFS_MIB", 16) * MIB));
    for (unsigned seed = first; seed < first + cases; seed++)
        cliffs += is_cliff(arguments[1], seed);
    printf("%u cliffs in %u cases\n", cliffs, cases);
    return cliffs > 0;
}
