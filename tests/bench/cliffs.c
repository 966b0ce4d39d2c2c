/* Hunts for cliffs: searches that take one thread of gpugrep over three times as long as ripgrep or GNU grep.
 * Given an earlier RELEASE of gpugrep, it compares with that instead. That is the only peer for --wide and
 * --offsets, and its answers must be the same.
 *
 *   cliffs GPUGREP FIRST_SEED CASES [RELEASE]
 *
 * A seed gives a kind of text, patterns of some shapes that are made of its own words, and options. It works
 * in the current folder, on texts of CLIFFS_MIB (16), and keeps the patterns of each case that it flags. */
#include <err.h>

#include "base/random.h"
#include "base/utf8.h"
#include "corpora.h"
#include "timing.h"

enum { CLIFF = 3, PATIENCE = 20, SAMPLE = 64 << 10 };
#define NOISE 0.02 /* seconds */

static const struct corpus {
    const char *name, *locale, *alphabet; /* NULL for the log */
    size_t line;                          /* about how long each is; 0 leaves the log as it is */
} corpora[] = {
    {"log", "C", NULL, 0},
    {"cyrillic", "C.UTF-8", NULL, 0},
    {"dna", "C", "acgt", 120},
    {"two-letters", "C", "aaaaaaab ", 2000},
    {"short-lines", "C", "eeettaaoinshr  ", 6},
    {"minified", "C.UTF-8", "eeettaaoinshrdlu0123\"\":,= ", 3 << 20},
    {"one-line-log", "C", NULL, SIZE_MAX},
    {"long-lines", "C", NULL, 400 << 10},
    {"one-line-cyrillic", "C.UTF-8", NULL, SIZE_MAX},
};

/* W is a word of the text, C a class, and N and M are numbers. */
static const char *const shapes[] = {
    "W",         "W.*W",       "W.*W.*W",  "W.{N}W",   "W.{0,M}W",    ".{0,M}W.{0,M}", "C+W",
    "WC*W",      "C{N}",       "C{N,M}W",  "^C*W",     "WC+$",        "(W|W|W)+C",     "(C+C){N}",
    "\\bC+W\\b", "CC{N}CW",    "(WC*)+W",  "W|W.*W",   "C*CC{N}C",    "^.{M,}W",       "(C{N}|W)C{N}",
    "(C+) \\1",  "(C)\\1\\1W", "W(?=.*W)", "(?<=W)C+", "^(?!.*W).*W", "W.*?W",         "W\\KC+",
};
enum { POSIX_SHAPES = 21 }; /* the rest are for -P, one at a time */

static void join_lines(const char *path, size_t least)
{
    FILE *file = fopen(path, "rb");
    struct bytes text = {0};
    size_t start = 0;
    for (int byte; file && (byte = getc(file)) != EOF;) {
        bool is_end = byte == '\n' && text.count - start >= least;
        bytes_put(&text, byte == '\n' && !is_end ? ' ' : (uint8_t)byte);
        start = is_end ? text.count : start;
    }
    if (!file || fclose(file) != 0)
        err(2, "%s", path);
    write_file(path, &text);
    free(text.items);
}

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
    if (strstr(corpus->name, "cyrillic"))
        make_cyrillic(corpus->name);
    if (!corpus->alphabet && corpus->line > 0)
        join_lines(corpus->name, corpus->line);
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
    bool is_list = one_in(&random, 8); /* many words, and one regex */
    struct bytes patterns = {0};
    shape = is_list ? below(&random, POSIX_SHAPES) : shape;
    for (count = is_list ? 1 : count; count > 0; count--)
        draw_shape(&random, shapes[shape], sample, &patterns);
    for (count = is_list ? 5000 : 0; count > 0; count--)
        draw_shape(&random, "WW", sample, &patterns);
    words_add(arguments, "%s%c", PICK(&random, "-c", "-c", "-ci", "-cw", "-cv", "-o", "-oi", "-n", "-cO"),
              shape < POSIX_SHAPES ? 'E' : 'P');
    words_add(arguments, "-f");
    words_add(arguments, "patterns-%u", seed);
    words_add(arguments, "%s", corpus->name);
    if (strchr(arguments->items[0], 'O') && shape < POSIX_SHAPES && one_in(&random, 2))
        words_add(arguments, "--wide");
    write_file(arguments->items[2], &patterns);
    free(patterns.items);
    return corpus;
}

/* A peer only has to be heard out for as long as could make a cliff. */
static bool is_cliff(const char *gpugrep, const char *release, unsigned seed)
{
    struct words arguments = {0};
    const char *locale = draw_case(seed, &arguments)->locale;
    char *earlier = release ? format_string("%s --gpu=never -j1", release) : NULL;
    const char *peers[] = {strcmp(locale, "C") == 0 ? "rg --no-unicode" : "rg --unicode", "grep", earlier};
    char *program = format_string("%s --gpu=never -j1", gpugrep);
    struct outcome_of_run own = fastest_run(program, &arguments, locale, setting("CLIFFS_SECONDS", PATIENCE));
    bool is_flagged = false;
    for (size_t i = release || strchr(arguments.items[0], 'O') ? 2 : 0;
         (own.seconds > NOISE || release) && !is_flagged && i < 2U + (release != NULL); i++) {
        struct outcome_of_run peer =
            fastest_run(peers[i], &arguments, locale, (unsigned)(own.seconds / CLIFF) + 1);
        bool differs = release && has_answered(&own) && !same_answer(&own, &peer);
        is_flagged = has_answered(&peer) &&
                     (own.seconds > CLIFF * peer.seconds + NOISE || !has_answered(&own) || differs);
        if (is_flagged)
            printf("seed %u: %.3f s and status %d, but %.3f s%s for %s: LC_ALL=%s %s -f patterns-%u %s %s\n",
                   seed, own.seconds, own.status, peer.seconds, differs ? " and another answer" : "",
                   peers[i], locale, arguments.items[0], seed, arguments.items[3],
                   arguments.count > 4 ? arguments.items[4] : "");
        discard(&peer);
    }
    if (!is_flagged)
        unlink(arguments.items[2]);
    fflush(stdout);
    discard(&own);
    words_free(&arguments);
    free(program);
    free(earlier);
    return is_flagged;
}

int main(int count, char **arguments)
{
    if (count != 4 && count != 5)
        errx(2, "usage: cliffs GPUGREP FIRST_SEED CASES [RELEASE]");
    unsigned first = (unsigned)strtoul(arguments[2], NULL, 10),
             cases = (unsigned)strtoul(arguments[3], NULL, 10), cliffs = 0;
    for (size_t i = 0; i < COUNT_OF(corpora); i++)
        GENERATE(write_corpus(&corpora[i], setting("CLIFFS_MIB", 16) * MIB));
    for (unsigned seed = first; seed < first + cases; seed++)
        cliffs += is_cliff(arguments[1], arguments[4], seed);
    printf("%u cliffs in %u cases\n", cliffs, cases);
    return cliffs > 0;
}
