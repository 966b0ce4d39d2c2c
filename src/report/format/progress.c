#include "report/format/progress.h"

#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include "base/bytes.h"
#include "base/system.h"

#define QUIET_SECONDS 2.0
#define TERMINAL_INTERVAL 0.2
#define LOG_INTERVAL 2.0

enum { BAR_WIDTH = 20 };

struct progress progress_begin(enum progress_mode mode)
{
    double now = seconds_now();
    return (struct progress){.mode = mode,
                             .started = now,
                             .next_draw = mode == PROGRESS_AUTO ? now + QUIET_SECONDS : now,
                             .on_terminal = false,
                             .is_drawn = false};
}

/* Left to itself it draws only where the line is its own: not from the background, nor while the next
 * program of a pipeline may be writing to the same terminal. */
static bool has_the_terminal(void)
{
    return tcgetpgrp(STDERR_FILENO) == getpgrp() &&
           (isatty(STDOUT_FILENO) || lseek(STDOUT_FILENO, 0, SEEK_CUR) >= 0);
}

bool progress_is_due(struct progress *progress)
{
    if (progress->mode == PROGRESS_NEVER || seconds_now() < progress->next_draw)
        return false;
    progress->on_terminal = isatty(STDERR_FILENO);
    progress->next_draw = seconds_now() + (progress->on_terminal ? TERMINAL_INTERVAL : LOG_INTERVAL);
    return progress->mode == PROGRESS_ALWAYS || has_the_terminal();
}

static void append_size(struct bytes *line, double size)
{
    static const char *const units[] = {"B", "KiB", "MiB", "GiB", "TiB"};
    size_t unit = 0;
    for (; size >= 1024 && unit + 1 < COUNT_OF(units); unit++)
        size /= 1024;
    bytes_format(line, "%.1f %s", size, units[unit]);
}

void progress_draw(struct progress *progress, uint64_t searched, uint64_t done, uint64_t total)
{
    double elapsed = MAX(seconds_now() - progress->started, 1e-6);
    struct bytes line = {0};
    if (total > 0) {
        double share = (double)MIN(done, total) / (double)total;
        bytes_format(&line, "[%-*.*s] %3.0f%%  ", BAR_WIDTH, (int)(share * BAR_WIDTH), "####################",
                     100 * share);
    }
    append_size(&line, (double)searched);
    bytes_append_string(&line, "  ");
    append_size(&line, (double)searched / elapsed);
    bytes_append_string(&line, "/s");
    if (total >= done && done > 0) {
        unsigned long left = (unsigned long)((double)(total - done) / (double)done * elapsed);
        bytes_format(&line, "  %lu:%02lu:%02lu left", left / 3600, left / 60 % 60, left % 60);
    }
    struct winsize terminal;
    if (ioctl(STDERR_FILENO, TIOCGWINSZ, &terminal) == 0 && terminal.ws_col > 0)
        line.count = MIN(line.count, terminal.ws_col - 1U);
    fflush(stdout);
    fprintf(stderr, progress->on_terminal ? "\r%s\033[K" : "%s\n", bytes_string(&line));
    progress->is_drawn = progress->on_terminal;
    free(line.items);
}

void progress_wipe(struct progress *progress)
{
    if (progress->is_drawn)
        fputs("\r\033[K", stderr);
    progress->is_drawn = false;
}
