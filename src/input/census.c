#include "input/census.h"

#include <sys/stat.h>

#include "base/system.h"

struct census {
    struct walk_options options;
    struct walk *walk; /* NULL once it has ended */
    uint64_t bytes;
    double seconds;
};

bool lists_can_be_read_twice(const struct walk_options *options)
{
    struct stat status;
    for (size_t i = 0; i < options->lists.count; i++) {
        const char *path = options->lists.items[i].path;
        if (strcmp(path, "-") == 0 || stat(path, &status) != 0 || !S_ISREG(status.st_mode))
            return false;
    }
    return true;
}

struct census *census_create(const struct walk_options *options)
{
    struct census *census = allocate(1, sizeof *census);
    bool reads_lists = lists_can_be_read_twice(options);
    census->options = *options;
    census->options.lists.count = reads_lists ? options->lists.count : 0;
    census->walk = reads_lists || options->operand_count > 0 ? walk_open(&census->options) : NULL;
    return census;
}

static void end_walk(struct census *census)
{
    if (census->walk)
        census->walk->close(census->walk);
    census->walk = NULL;
}

void census_free(struct census *census)
{
    if (census)
        end_walk(census);
    free(census);
}

uint64_t census_take(struct census *census, double seconds)
{
    double began = seconds_now() - census->seconds;
    while (census->walk && census->seconds < seconds) {
        struct entry entry;
        if (census->walk->next(census->walk, &entry, true) != WALK_FOUND) {
            end_walk(census);
            break;
        }
        uint64_t size = entry_size(&entry, NULL);
        census->bytes += MIN(size, entry.end) - MIN(size, entry.start);
        entry_free(&entry);
        census->seconds = seconds_now() - began;
    }
    return census->bytes;
}
