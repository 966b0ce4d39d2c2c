/* The simulator replays one chunk's results, so the input is many copies of that chunk. Each is a file of its
 * own, and together they outgrow the processor's caches, as a real input does. */
#include "host_share.h"

#include <err.h>
#include <fcntl.h>
#include <sys/resource.h>

enum { TEXT_BYTES = 8 << 20, COPIES = 64 };

static double cpu_seconds(int who)
{
    struct rusage usage;
    getrusage(who, &usage);
    return (double)(usage.ru_utime.tv_sec + usage.ru_stime.tv_sec) +
           (double)(usage.ru_utime.tv_usec + usage.ru_stime.tv_usec) / 1e6;
}

/* Writes the input's first lines to each of the copies, and returns their length. */
static size_t write_copies(const char *input, const struct words *copies)
{
    struct bytes text = {0};
    int from = open(input, O_RDONLY);
    ssize_t got = from < 0 ? -1 : pread(from, bytes_room(&text, TEXT_BYTES), TEXT_BYTES - 1, 0);
    const uint8_t *end = got > 0 ? memrchr(text.items, '\n', (size_t)got) : NULL;
    if (!end || close(from) != 0)
        errx(2, "%s has no lines to read", input);
    text.count = (size_t)(end - text.items) + 1;
    for (size_t i = 0; i < copies->count; i++)
        write_file(copies->items[i], &text);
    free(text.items);
    return text.count;
}

/* In nanoseconds a byte, as are the two below. It takes turns with two buffers, as a feeder does. */
static double cost_of_reading(const struct words *copies, size_t length)
{
    static _Alignas(4096) uint8_t aligned[2][TEXT_BYTES]; /* a copy to any other place may be far slower */
    memset(aligned, 1, sizeof aligned);
    double started = cpu_seconds(RUSAGE_SELF);
    for (size_t i = 0; i < copies->count; i++) {
        int from = open(copies->items[i], O_RDONLY);
        if (from < 0 || pread(from, aligned[i % 2], length, 0) != (ssize_t)length || close(from) != 0)
            err(2, "%s", copies->items[i]);
    }
    return (cpu_seconds(RUSAGE_SELF) - started) * 1e9 / (double)(copies->count * length);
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

/* Returns the CPU time that it took, or 0 if it gave no answer. */
static double run_on(struct command *command, const struct words *copies)
{
    words_add_all(&command->arguments, copies);
    double started = cpu_seconds(RUSAGE_CHILDREN);
    struct outcome_of_run run = run_command(command);
    double seconds = has_answered(&run) ? cpu_seconds(RUSAGE_CHILDREN) - started : 0;
    discard(&run);
    words_free(&command->environment);
    words_free(&command->arguments);
    return seconds;
}

static struct command one_thread(const char *gpugrep, const char *mode, const struct words *arguments)
{
    struct command command = {.seconds = 0};
    words_add(&command.environment, "LC_ALL=C");
    words_add(&command.arguments, "%s", gpugrep);
    words_add(&command.arguments, "--gpu=%s", mode);
    words_add(&command.arguments, "-j1");
    words_add_all(&command.arguments, &(struct words){arguments->items, arguments->count - 1, 0});
    return command;
}

/* A run on one copy is taken off, so that compiling the patterns does not count. */
static double cost_of_scanning(const char *gpugrep, const struct words *arguments, const struct words *copies,
                               size_t length)
{
    struct command all = one_thread(gpugrep, "never", arguments),
                   one = one_thread(gpugrep, "never", arguments);
    return (run_on(&all, copies) - run_on(&one, &(struct words){copies->items, 1, 0})) * 1e9 /
           (double)((copies->count - 1) * length);
}

static double cost_of_feeding(const char *gpugrep, const char *build, const struct words *arguments,
                              const struct words *copies)
{
    char *report = format_string("%s/replayed.report", build);
    struct command command = one_thread(gpugrep, "always", arguments);
    words_add(&command.environment, "LD_LIBRARY_PATH=%s/gpusim", build);
    words_add(&command.environment, "GPUSIM_REPORT=%s", report);
    words_add(&command.environment, "GPUSIM_REPLAY_FROM=%d", TEXT_BYTES / 8);
    words_add(&command.arguments, "--gpu-api=cuda");
    words_add(&command.arguments, "--chunk-size=%d", TEXT_BYTES); /* so that a batch stays one copy */
    unlink(report);
    double bytes = run_on(&command, copies) > 0 ? figure(report, "replayed-bytes:") : 0,
           cost = bytes > 0 ? figure(report, "replayed-cpu-nanoseconds:") / bytes : 0;
    free(report);
    return cost;
}

void print_host_share_heading(void)
{
    printf("\nOne thread's CPU time for a byte, with a device that takes none:\n\n| %-30s |  feeding | bare "
           "pread | scanning alone |\n",
           "workload");
}

void measure_host_share(const char *gpugrep, const char *build, const char *name,
                        const struct words *arguments)
{
    struct words copies = {0};
    for (int i = 0; i < COPIES; i++)
        words_add(&copies, "%s/replayed.%d", build, i);
    size_t length = write_copies(arguments->items[arguments->count - 1], &copies);
    double feeding = cost_of_feeding(gpugrep, build, arguments, &copies);
    if (feeding > 0)
        printf("| %-30s | %5.3f ns |   %5.3f ns | %11.3f ns |\n", name, feeding,
               cost_of_reading(&copies, length), cost_of_scanning(gpugrep, arguments, &copies, length));
    else
        printf("| %-30s | it could not be replayed |\n", name);
    for (size_t i = 0; i < copies.count; i++)
        unlink(copies.items[i]);
    words_free(&copies);
}
