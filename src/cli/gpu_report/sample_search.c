#include "cli/gpu_report/sample_search.h"

#include <errno.h>
#include <sys/mman.h>
#include <unistd.h>

#include "cli/configure.h"
#include "cli/gpu_report/samples.h"

/* The text repeats, but no processor can learn so long a period, and the file is larger than most caches. */
enum { TEXT_BYTES = 4 << 20, LARGEST_FILE = 256 << 20 };

/* Drawn rules and motifs seldom match, and an answer that is empty proves little. These match about once in
 * 10 KB. */
#define MATCHING_RULES                                                                                       \
    "Connection reset by [a-z]+[=/]\nInvalid user [a-z]+=.* [0-9]+[137]$\nPOST /[a-z]+-.*[0-9a-f]{6} [1-9]"
#define MATCHING_MOTIFS "[AB]C.[DE].{2,4}F\nG.{2}[HIJ]K.[LM].N"

static const struct recipe {
    const char *name;
    const char *options[2]; /* the last is followed by the patterns */
    enum set_kind kind;
    bool is_for_kernels;
    size_t count;
    const char *more_patterns;
    void (*make_text)(struct bytes *out, size_t size);
} recipes[SAMPLE_SEARCHES] = {
    {.name = "literals, on PFAC",
     .options = {"-bF", "--regexp="},
     .kind = SET_WORDS,
     .count = 10000,
     .make_text = sample_log},
    {.name = "regexes, on the virtual NFA",
     .options = {"-bE", "--regexp="},
     .kind = SET_COUNTED,
     .count = 12,
     .more_patterns = MATCHING_RULES,
     .make_text = sample_log},
    {.name = "regexes with literal pieces, on the bit streams",
     .options = {"-bE", "--regexp="},
     .kind = SET_RULES,
     .count = 1000,
     .more_patterns = MATCHING_RULES,
     .make_text = sample_log},
    {.name = "regexes with no literal, on the bit streams",
     .options = {"-bE", "--regexp="},
     .kind = SET_MOTIFS,
     .count = 500,
     .more_patterns = MATCHING_MOTIFS,
     .make_text = sample_proteins},
    {.name = "addresses and blocks",
     .options = {"-b", "--cidr="},
     .kind = SET_ADDRESSES,
     .count = 100000,
     .more_patterns = "10.0.0.0/8,198.18.0.0/15,2001:db8::/32",
     .make_text = sample_log},
    {.name = "hex signatures, in raw bytes",
     .options = {"--hex", "--regexp="},
     .kind = SET_SIGNATURES,
     .count = 3000,
     .make_text = sample_program},
    {.name = "regexes, on a DFA",
     .options = {"--engine=dfa", "-Ee"},
     .kind = SET_COUNTED,
     .count = 12,
     .more_patterns = MATCHING_RULES,
     .make_text = sample_log,
     .is_for_kernels = true},
    {.name = "regexes, on the constrained NFA",
     .options = {"--engine=cnfa", "-Ee"},
     .kind = SET_COUNTED,
     .count = 12,
     .more_patterns = MATCHING_RULES,
     .make_text = sample_log,
     .is_for_kernels = true},
};

bool sample_search_open(struct sample_search *sample, size_t number, struct error *error)
{
    const struct recipe *recipe = &recipes[number];
    *sample = (struct sample_search){.name = recipe->name,
                                     .is_for_kernels = recipe->is_for_kernels,
                                     .settings = default_settings("gpugrep"),
                                     .descriptor = memfd_create("sample", MFD_CLOEXEC)};
    snprintf(sample->path, sizeof sample->path, "/proc/self/fd/%d", sample->descriptor);
    if (sample->descriptor < 0 || access(sample->path, R_OK) != 0)
        return FAIL(error, "no text could be made in memory and read through /proc: %s", strerror(errno));
    recipe->make_text(&sample->text, TEXT_BYTES);
    bytes_append_string(&sample->patterns, recipe->options[1]);
    sample_set(&sample->patterns, recipe->kind, recipe->count);
    if (recipe->more_patterns)
        bytes_append_string(&sample->patterns, recipe->more_patterns);
    else
        sample->patterns.count--; /* an empty pattern would match every line */
    char *arguments[] = {"gpugrep", "-sh", (char *)recipe->options[0],
                         (char *)bytes_string(&sample->patterns)};
    bool usage_helps;
    sample->settings.has_dialect = false; /* even if the program was called fgrep */
    sample->settings.syntax.dialect = DIALECT_BASIC;
    if (!parse_arguments(&sample->settings, COUNT_OF(arguments), arguments, &usage_helps, error) ||
        !prepare_patterns(&sample->settings, &sample->sets, &sample->output, error))
        return false;
    fit_to_patterns(&sample->settings, &sample->sets.sets->compiled);
    return true;
}

void sample_search_free(struct sample_search *sample)
{
    pattern_sets_free(&sample->sets);
    settings_free(&sample->settings);
    free(sample->patterns.items);
    free(sample->text.items);
    if (sample->descriptor >= 0)
        close(sample->descriptor);
}

bool sample_search_resize(struct sample_search *sample, uint64_t bytes, struct error *error)
{
    struct settings *settings = &sample->settings;
    const struct bytes *text = &sample->text;
    uint64_t size = MIN(bytes, LARGEST_FILE), at = (uint64_t)lseek(sample->descriptor, 0, SEEK_END);
    ssize_t written = ftruncate(sample->descriptor, (off_t)size) == 0 ? 1 : -1;
    for (; written > 0 && at < size; at += (uint64_t)written)
        written = pwrite(sample->descriptor, text->items + at % text->count,
                         MIN(text->count - at % text->count, size - at), (off_t)at);
    for (settings->operands.count = 0; settings->operands.count < bytes / size;)
        ARRAY_PUSH(settings->operands, sample->path);
    settings->search.walk.operands = settings->operands.items;
    settings->search.walk.operand_count = settings->operands.count;
    return written > 0 || FAIL(error, "no text of %llu bytes could be made in memory: %s",
                               (unsigned long long)size, strerror(errno));
}
