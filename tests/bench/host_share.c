#include "host_share.h"

#include <err.h>
#include <fcntl.h>
#include <time.h>

enum { TEXT_BYTES = 2 << 20, COPIES = 500 };

static double cpu_seconds(void)
{
    struct timespec now;
    clock_gettime(CLOCK_PROCESS_CPUTIME_ID, &now);
    return (double)now.tv_sec + (double)now.tv_nsec / 1e9;
}

/* Writes the input's first lines to `copy`, and returns what a bare loop spends on a byte of that, in
 * nanoseconds. */
static double copy_and_read(const char *input, const char *copy)
{
    struct bytes text = {0};
    int from = open(input, O_RDONLY);
    ssize_t got = from < 0 ? -1 : pread(from, bytes_room(&text, TEXT_BYTES), TEXT_BYTES, 0);
    const uint8_t *end = got > 0 ? memrchr(text.items, '\n', (size_t)got) : NULL;
    if (!end || close(from) != 0)
        errx(2, "%s has no lines to read", input);
    text.count = (size_t)(end - text.items) + 1;
    write_file(copy, &text);
    from = open(copy, O_RDONLY);
    static _Alignas(4096) uint8_t aligned[TEXT_BYTES]; /* a copy to any other place may be far slower */
    memset(aligned, 1, sizeof aligned);
    double started = cpu_seconds();
    for (int i = 0; i < COPIES; i++)
        if (pread(from, aligned, text.count, 0) != (ssize_t)text.count)
            err(2, "%s", copy);
    double cost = (cpu_seconds() - started) * 1e9 / COPIES / (double)text.count;
    close(from);
    free(text.items);
    return cost;
}

static double figure(const char *path, const char *name)
{
    FILE *file = fopen(path, "r");
    char line[256];
    double value = 0;
    while (file && fgets(line, sizeof line, file))
        value = strncmp(line, name, strlen(name)) == 0 ? strtod(line + strlen(name), NULL) : value;
    if (file)
        fclose(file);
    return value;
}

void print_host_share_heading(void)
{
    printf("\nCPU time for a byte, with a device that takes none:\n\n| %-30s |  feeding | bare pread | ratio "
           "|\n",
           "workload");
}

void measure_host_share(const char *gpugrep, const char *build, const char *name,
                        const struct words *arguments)
{
    char *copy = format_string("%s/replayed", build), *report = format_string("%s/replayed.report", build);
    double bare = copy_and_read(arguments->items[arguments->count - 1], copy);
    struct command command = {.seconds = 0};
    words_add(&command.environment, "LC_ALL=C");
    words_add(&command.environment, "LD_LIBRARY_PATH=%s/gpusim", build);
    words_add(&command.environment, "GPUSIM_REPORT=%s", report);
    words_add(&command.environment, "GPUSIM_REPLAY_FROM=%d", TEXT_BYTES / 2);
    words_add(&command.arguments, "%s", gpugrep);
    for (const char *const *word = (const char *const[]){"--gpu=always", "--gpu-api=cuda", "-j1", NULL};
         *word; word++)
        words_add(&command.arguments, "%s", *word);
    words_add(&command.arguments, "--chunk-size=%d", TEXT_BYTES);
    words_add_all(&command.arguments, &(struct words){arguments->items, arguments->count - 1, 0});
    for (int i = 0; i < COPIES; i++)
        words_add(&command.arguments, "%s", copy);
    unlink(report);
    struct outcome_of_run run = run_command(&command);
    double bytes = figure(report, "replayed-bytes:"),
           feeding = figure(report, "replayed-cpu-nanoseconds:") / MAX(bytes, 1);
    if (has_answered(&run) && bytes > 0)
        printf("| %-30s | %5.3f ns |   %5.3f ns | %5.2f |\n", name, feeding, bare, feeding / bare);
    else
        printf("| %-30s | it could not be replayed |\n", name);
    discard(&run);
    words_free(&command.environment);
    words_free(&command.arguments);
    free(copy);
    free(report);
}
