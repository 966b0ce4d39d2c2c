#include "process.h"

#include <err.h>
#include <fcntl.h>
#include <signal.h>
#include <stdarg.h>
#include <stdio.h>
#include <sys/mman.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/system.h"

void words_add(struct words *words, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    char *word = format_list(format, arguments);
    va_end(arguments);
    ARRAY_RESERVE(*words, words->count + 2);
    words->items[words->count++] = word;
    words->items[words->count] = NULL;
}

void words_add_all(struct words *words, const struct words *more)
{
    for (size_t i = 0; i < more->count; i++)
        words_add(words, "%s", more->items[i]);
}

void words_free(struct words *words)
{
    while (words->count > 0)
        free(words->items[--words->count]);
    free(words->items);
    *words = (struct words){0};
}

void words_print(const struct words *words)
{
    for (size_t i = 0; i < words->count; i++)
        printf(strpbrk(words->items[i], " \\()[]{}|*?$^<>;") || !*words->items[i] ? "'%s' " : "%s ",
               words->items[i]);
}

static struct bytes read_all(int descriptor)
{
    struct bytes content = {0};
    for (ssize_t got;
         (got = pread(descriptor, bytes_room(&content, 64 * KIB), 64 * KIB, (off_t)content.count)) > 0;)
        content.count += (size_t)got;
    close(descriptor);
    return content;
}

/* The whole input is put in the pipe first, so it must be small. */
static int open_input(const struct command *command)
{
    int descriptor = open(command->input ? command->input : "/dev/null", O_RDONLY), ends[2];
    if (!command->piped)
        return descriptor;
    struct bytes content = read_all(descriptor);
    if (pipe(ends) != 0 || fcntl(ends[1], F_SETPIPE_SZ, (int)MAX(content.count, 4096)) < 0 ||
        write(ends[1], content.items, content.count) != (ssize_t)content.count)
        err(2, "filling a pipe");
    close(ends[1]);
    free(content.items);
    return ends[0];
}

struct outcome_of_run run_command(const struct command *command)
{
    int output = memfd_create("output", MFD_CLOEXEC), errors = memfd_create("errors", MFD_CLOEXEC),
        status = 0;
    struct rusage usage;
    double started = seconds_now();
    fflush(stdout);
    pid_t child = fork();
    if (child == 0) {
        for (size_t i = 0; i < command->environment.count; i++)
            putenv(command->environment.items[i]);
        dup2(open_input(command), STDIN_FILENO);
        dup2(output, STDOUT_FILENO);
        dup2(errors, STDERR_FILENO);
        signal(SIGALRM, SIG_DFL); /* GNU parallel leaves it ignored */
        alarm(command->seconds);
        execvp(command->arguments.items[0], command->arguments.items);
        _exit(127);
    }
    if (child < 0 || wait4(child, &status, 0, &usage) != child)
        err(2, "running %s", command->arguments.items[0]);
    double seconds = seconds_now() - started;
    status = WIFEXITED(status)             ? WEXITSTATUS(status)
             : WTERMSIG(status) == SIGALRM ? TIMED_OUT
                                           : 128 + WTERMSIG(status);
    return (struct outcome_of_run){status, read_all(output), read_all(errors), seconds,
                                   (size_t)usage.ru_maxrss * KIB};
}

void write_file(const char *path, const struct bytes *content)
{
    FILE *file = fopen(path, "w");
    if (!file || (content->count > 0 && fwrite(content->items, content->count, 1, file) != 1) ||
        fclose(file) != 0)
        err(2, "%s", path);
}
