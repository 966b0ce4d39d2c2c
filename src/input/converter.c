#include "input/converter.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/globs.h"
#include "input/spool.h"

#define NAME_VARIABLE "GPUGREP_FILE="

struct command_reader {
    struct reader reader;
    const char *command;
    pid_t process; /* 0 if there is none, or no longer */
    int output;
};

const char *command_for(const struct converters *converters, const char *name, bool is_compressed)
{
    for (size_t i = 0; i < converters->count; i++)
        if (glob_matches(converters->items[i].glob, name, is_compressed))
            return converters->items[i].command;
    return NULL;
}

static void wait_for_end(struct command_reader *own, struct error *error)
{
    int status = 0;
    pid_t ended;
    while ((ended = waitpid(own->process, &status, 0)) < 0 && errno == EINTR)
        continue;
    own->process = 0;
    if (failed(error))
        return;
    if (ended < 0)
        (void)REFUSE(error, REASON_UNSUPPORTED, "--pre: the status of `%s` is unknown: %s", own->command,
                     strerror(errno));
    else if (WIFSIGNALED(status))
        (void)REFUSE(error, REASON_UNSUPPORTED, "--pre: `%s` was killed by signal %d", own->command,
                     WTERMSIG(status));
    else if (WEXITSTATUS(status) != 0)
        (void)REFUSE(error, REASON_UNSUPPORTED, "--pre: `%s` ended with status %d", own->command,
                     WEXITSTATUS(status));
}

static size_t pull_output(struct reader *reader, uint8_t *to, size_t size)
{
    struct command_reader *own = (struct command_reader *)reader;
    ssize_t got = 0;
    while (own->process && (got = read(own->output, to, size)) < 0 && errno == EINTR)
        continue;
    if (got < 0)
        (void)REFUSE(&reader->error, REASON_UNSUPPORTED, "--pre: %s", strerror(errno));
    else if (got == 0 && own->process)
        wait_for_end(own, &reader->error);
    return (size_t)MAX(got, 0);
}

/* A command whose output is no longer wanted is stopped, and its status does not count. */
static void release_command(struct reader *reader)
{
    struct command_reader *own = (struct command_reader *)reader;
    struct error unheard = {0};
    if (own->output >= 0)
        close(own->output);
    if (own->process) {
        kill(own->process, SIGKILL);
        wait_for_end(own, &unheard);
    }
}

/* Returns 0, or an errno. */
static int start_command(struct command_reader *own, int input, const char *name)
{
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) != 0)
        return errno;
    own->output = ends[0];
    ARRAY(char *) environment = {0};
    ARRAY_PUSH(environment, format_string(NAME_VARIABLE "%s", name));
    for (char **variable = environ; *variable; variable++)
        if (strncmp(*variable, NAME_VARIABLE, sizeof NAME_VARIABLE - 1) != 0)
            ARRAY_PUSH(environment, *variable);
    ARRAY_PUSH(environment, NULL);
    posix_spawn_file_actions_t actions;
    if (posix_spawn_file_actions_init(&actions) ||
        posix_spawn_file_actions_adddup2(&actions, input, STDIN_FILENO) ||
        posix_spawn_file_actions_adddup2(&actions, ends[1], STDOUT_FILENO))
        out_of_memory();
    int cause = posix_spawn(&own->process, "/bin/sh", &actions, NULL,
                            (char *[]){"sh", "-c", (char *)own->command, NULL}, environment.items);
    own->process = cause ? 0 : own->process;
    posix_spawn_file_actions_destroy(&actions);
    close(ends[1]);
    free(environment.items[0]);
    free(environment.items);
    return cause;
}

static struct command_reader *new_command_reader(const char *command)
{
    struct command_reader *own = allocate(1, sizeof *own);
    *own = (struct command_reader){{pull_output, .release = release_command}, command, 0, -1};
    return own;
}

struct reader *reader_of_command(const char *command, int descriptor, const char *name)
{
    struct command_reader *own = new_command_reader(command);
    int cause = start_command(own, descriptor, name);
    if (cause)
        (void)REFUSE(&own->reader.error, REASON_UNSUPPORTED, "--pre: `%s` could not be started: %s", command,
                     strerror(cause));
    return &own->reader;
}

struct reader *reader_of_converted(const char *command, struct reader *content, const char *name)
{
    struct error error = {0};
    struct spool *spool = spool_stream(&content, (struct spool_limits){.most_bytes = UINT64_MAX}, &error);
    struct reader *reader = failed(&error) ? &new_command_reader(command)->reader
                                           : reader_of_command(command, spool->descriptor, name);
    reader_close(content, &error);
    if (failed(&error))
        reader_leave_undecoded(reader, &error);
    blob_release(&spool->blob);
    return reader;
}
