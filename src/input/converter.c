/* Each command has a watchdog: a shell in a process group of its own, which reads from a socket that only
 * gpugrep holds. The command's shell sends its process ID there before it does anything else, and gpugrep
 * sends 0 when the command has ended. If the socket closes before that, the output is no longer wanted or
 * gpugrep has been killed. The watchdog then kills the command with its descendants, and removes its
 * temporary file. */
#include "input/converter.h"

#include <errno.h>
#include <fcntl.h>
#include <signal.h>
#include <spawn.h>
#include <sys/mman.h>
#include <sys/socket.h>
#include <sys/wait.h>
#include <unistd.h>

#include "base/file.h"
#include "base/globs.h"

#define NAME_VARIABLE "GPUGREP_FILE="

enum {
    LARGEST_IN_MEMORY = 32 << 20, /* of content that cannot be written to the temporary folder */
};

/* A process is stopped before its children are listed, so that it cannot start more. The tree is listed once
 * before that: if gpugrep is just ending, the kernel hangs up an orphaned process group with a stopped
 * member, and the children of those that die can no longer be found. The process group has the descendants
 * whose parents have already ended. */
static const char watchdog_script[] = "trap '' HUP INT QUIT TERM\n"
                                      "signal_tree() {\n"
                                      "    kill -s $1 $2 || return\n"
                                      "    tree=\"$tree $2\"\n"
                                      "    for list in /proc/$2/task/*/children; do\n"
                                      "        children=; read -r children <$list\n"
                                      "        for child in $children; do signal_tree $1 $child; done\n"
                                      "    done\n"
                                      "}\n"
                                      "if read -r process; then\n"
                                      "    [ $process = 0 ] || read -r ended && exit\n"
                                      "    signal_tree 0 $process\n"
                                      "    for member in $tree; do signal_tree STOP $member; done\n"
                                      "    kill -s KILL -- $tree -$process\n"
                                      "fi\n"
                                      "[ -z \"$1\" ] || command -p rm -f -- \"$1\"\n";

struct command_reader {
    struct reader reader;
    const char *command;
    pid_t process; /* 0 if there is none, or no longer */
    int output;
    pid_t watchdog; /* 0 if there is none, or no longer */
    int to_watchdog;
    char *path; /* of the temporary file, or NULL */
};

/* Content that is being copied for a command. */
struct copy {
    int descriptor;
    uint64_t size;
    int folder_failure; /* the errno that keeps the copy in memory, or 0 */
};

const char *command_for(const struct converters *converters, const char *name, bool is_compressed)
{
    for (size_t i = 0; i < converters->count; i++)
        if (glob_matches(converters->items[i].glob, name, is_compressed))
            return converters->items[i].command;
    return NULL;
}

/* Returns 0, or an errno. `words` are the arguments of the shell. An `output` of -1 discards the standard
 * output and the standard error. Unless `to_watchdog` is -1, it becomes descriptor 9. */
static int start_shell(pid_t *process, char **words, char **environment, int input, int output,
                       int to_watchdog, bool leads_group)
{
    posix_spawn_file_actions_t actions;
    posix_spawnattr_t attributes;
    if (posix_spawn_file_actions_init(&actions) || posix_spawnattr_init(&attributes) ||
        posix_spawnattr_setflags(&attributes, leads_group ? POSIX_SPAWN_SETPGROUP : 0) ||
        posix_spawn_file_actions_adddup2(&actions, input, STDIN_FILENO) ||
        (output >= 0 ? posix_spawn_file_actions_adddup2(&actions, output, STDOUT_FILENO)
                     : posix_spawn_file_actions_addclose(&actions, STDOUT_FILENO) ||
                           posix_spawn_file_actions_addclose(&actions, STDERR_FILENO)) ||
        (to_watchdog >= 0 && posix_spawn_file_actions_adddup2(&actions, to_watchdog, 9)))
        out_of_memory();
    int cause = posix_spawn(process, "/bin/sh", &actions, &attributes, words, environment);
    *process = cause ? 0 : *process;
    posix_spawnattr_destroy(&attributes);
    posix_spawn_file_actions_destroy(&actions);
    return cause;
}

/* Returns 0, or an errno. */
static int start_watchdog(struct command_reader *own)
{
    int ends[2];
    if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, ends) != 0)
        return errno;
    int cause =
        start_shell(&own->watchdog, (char *[]){"sh", "-c", (char *)watchdog_script, "sh", own->path, NULL},
                    (char *[]){NULL}, ends[0], -1, -1, true);
    close(ends[0]);
    if (cause)
        close(ends[1]);
    own->to_watchdog = cause ? -1 : ends[1];
    return cause;
}

/* The watchdog kills the command, unless it has been told that the command has ended. */
static void end_watchdog(struct command_reader *own)
{
    if (!own->watchdog)
        return;
    close(own->to_watchdog);
    while (waitpid(own->watchdog, NULL, 0) < 0 && errno == EINTR)
        continue;
    own->watchdog = 0;
}

static void remove_file(struct command_reader *own)
{
    if (own->path)
        unlink(own->path);
    free(own->path);
    own->path = NULL;
}

static void wait_for_end(struct command_reader *own, struct error *error)
{
    int status = 0;
    pid_t ended;
    while ((ended = waitpid(own->process, &status, 0)) < 0 && errno == EINTR)
        continue;
    own->process = 0;
    remove_file(own);
    if (own->watchdog)
        (void)send(own->to_watchdog, "0\n", 2, MSG_NOSIGNAL);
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

/* A command whose output is no longer wanted is stopped, and its status does not count. It is killed before
 * its pipe is closed, while its descendants can still be found from it. */
static void release_command(struct reader *reader)
{
    struct command_reader *own = (struct command_reader *)reader;
    struct error unheard = {0};
    end_watchdog(own);
    remove_file(own);
    if (own->output >= 0)
        close(own->output);
    if (own->process) {
        kill(own->process, SIGKILL);
        wait_for_end(own, &unheard);
    }
}

/* Only the foreground process group may ask a terminal for a password. A job can be brought to the foreground
 * at any time, so a command stays in gpugrep's group whenever there is a controlling terminal. */
static bool has_terminal(void)
{
    int terminal = open("/dev/tty", O_RDONLY | O_NONBLOCK | O_CLOEXEC);
    if (terminal >= 0)
        close(terminal);
    return terminal >= 0;
}

/* Returns 0, or an errno. */
static int start_command(struct command_reader *own, int input, const char *name)
{
    int ends[2], cause = own->watchdog ? 0 : start_watchdog(own);
    if (cause || pipe2(ends, O_CLOEXEC) != 0)
        return cause ? cause : errno;
    own->output = ends[0];
    ARRAY(char *) environment = {0};
    ARRAY_PUSH(environment, format_string(NAME_VARIABLE "%s", name));
    for (char **variable = environ; *variable; variable++)
        if (strncmp(*variable, NAME_VARIABLE, sizeof NAME_VARIABLE - 1) != 0)
            ARRAY_PUSH(environment, *variable);
    ARRAY_PUSH(environment, NULL);
    char *script = format_string("echo $$ >&9; exec 9>&-; %s", own->command);
    cause = start_shell(&own->process, (char *[]){"sh", "-c", script, NULL}, environment.items, input,
                        ends[1], own->to_watchdog, !has_terminal());
    free(script);
    close(ends[1]);
    free(environment.items[0]);
    free(environment.items);
    return cause;
}

static void run_command(struct command_reader *own, int input, const char *name)
{
    int cause = start_command(own, input, name);
    if (cause)
        (void)REFUSE(&own->reader.error, REASON_UNSUPPORTED, "--pre: `%s` could not be started: %s",
                     own->command, strerror(cause));
}

static struct command_reader *new_command_reader(const char *command)
{
    struct command_reader *own = allocate(1, sizeof *own);
    *own = (struct command_reader){.reader = {pull_output, .release = release_command},
                                   .command = command,
                                   .output = -1,
                                   .to_watchdog = -1};
    return own;
}

struct reader *reader_of_command(const char *command, int descriptor, const char *name)
{
    struct command_reader *own = new_command_reader(command);
    run_command(own, descriptor, name);
    return &own->reader;
}

/* For a temporary folder that has failed, with errno saying why. */
static bool move_to_memory(struct command_reader *own, struct copy *copy)
{
    copy->folder_failure = errno;
    if (copy->size > LARGEST_IN_MEMORY)
        return false;
    size_t size = (size_t)copy->size;
    uint8_t *bytes = allocate(size + 1, 1);
    int memory = memfd_create("gpugrep", MFD_CLOEXEC);
    bool is_moved = memory >= 0 && read_at(copy->descriptor, bytes, size, size, 0, &(int){0}) == size &&
                    append_sparsely(memory, (struct text){bytes, size}, 0);
    free(bytes);
    if (copy->descriptor >= 0)
        close(copy->descriptor);
    copy->descriptor = memory;
    remove_file(own);
    return is_moved;
}

/* The file keeps its name while the command runs, since journalctl for one refuses a file that has none. If
 * the watchdog cannot start here, start_command tries again and reports it. */
static bool create_copy(struct command_reader *own, struct copy *copy)
{
    char *path = format_string("%s/gpugrep-XXXXXX", temporary_folder());
    if ((copy->descriptor = mkostemp(path, O_CLOEXEC)) < 0) {
        bool is_created = move_to_memory(own, copy);
        free(path);
        return is_created;
    }
    own->path = path;
    (void)start_watchdog(own);
    return true;
}

static bool append_to_copy(struct command_reader *own, struct copy *copy, struct text text)
{
    bool is_written = !copy->folder_failure && append_sparsely(copy->descriptor, text, copy->size);
    if (!is_written && (copy->folder_failure || move_to_memory(own, copy)))
        is_written = copy->size + text.length <= LARGEST_IN_MEMORY &&
                     append_sparsely(copy->descriptor, text, copy->size);
    copy->size += text.length;
    return is_written;
}

struct reader *reader_of_converted(const char *command, struct reader *content, const char *name)
{
    struct command_reader *own = new_command_reader(command);
    struct copy copy = {.descriptor = -1};
    struct error error = {0};
    bool is_copied = create_copy(own, &copy);
    for (struct text text; is_copied && (text = reader_peek(content, 1)).length > 0;
         reader_skip(content, text.length))
        is_copied = append_to_copy(own, &copy, text);
    if (is_copied)
        run_command(own, copy.descriptor, name);
    else
        (void)REFUSE(&error, REASON_LIMIT, "a temporary file in %s could not be written: %s",
                     temporary_folder(), strerror(copy.folder_failure));
    reader_close(content, &error);
    if (failed(&error))
        reader_leave_undecoded(&own->reader, &error);
    if (copy.descriptor >= 0)
        close(copy.descriptor);
    return &own->reader;
}
