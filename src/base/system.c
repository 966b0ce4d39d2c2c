#include "base/system.h"

#include <dlfcn.h>
#include <limits.h>
#include <poll.h>
#include <sched.h>
#include <stdio.h>
#include <string.h>
#include <sys/resource.h>
#include <time.h>
#include <unistd.h>

#include "base/memory.h"

#ifndef __GLIBC__
#error "gpugrep needs the GNU C library, for its iconv, its locales and rawmemchr; musl will not do"
#endif

static double seconds_on(clockid_t clock)
{
    struct timespec now;
    clock_gettime(clock, &now);
    return (double)now.tv_sec + (double)now.tv_nsec * 1e-9;
}

double seconds_now(void)
{
    return seconds_on(CLOCK_MONOTONIC);
}

double cpu_seconds(void)
{
    return seconds_on(CLOCK_PROCESS_CPUTIME_ID);
}

double thread_seconds(void)
{
    return seconds_on(CLOCK_THREAD_CPUTIME_ID);
}

void read_first_line(const char *path, char *line, size_t size)
{
    FILE *file = fopen(path, "re");
    if (!file || !fgets(line, (int)size, file))
        *line = '\0';
    line[strcspn(line, "\n")] = '\0';
    if (file)
        fclose(file);
}

/* Reads up to two numbers from a small file; those that are missing are 0. */
static void read_numbers(const char *folder, const char *name, long numbers[2])
{
    char *path = format_string("%s/%s", folder, name), line[64], *rest = line;
    read_first_line(path, line, sizeof line);
    free(path);
    for (int i = 0; i < 2; i++)
        numbers[i] = strtol(rest, &rest, 10);
}

static long quota_of_folder(const char *folder, bool unified)
{
    long quota[2], period[2];
    read_numbers(folder, unified ? "cpu.max" : "cpu.cfs_quota_us", quota);
    if (!unified && quota[0] > 0) {
        read_numbers(folder, "cpu.cfs_period_us", period);
        quota[1] = period[0];
    }
    return quota[0] > 0 && quota[1] > 0 ? (quota[0] + quota[1] - 1) / quota[1] : LONG_MAX;
}

/* A quota anywhere above the group binds it too. */
static long quota_of_group(const char *root, const char *group, bool unified)
{
    char *folder = format_string("%s%s", root, group);
    long least = LONG_MAX;
    for (char *end = strchr(folder, '\0'); end && end >= folder + strlen(root); end = strrchr(folder, '/')) {
        *end = '\0';
        long quota = quota_of_folder(folder, unified);
        least = MIN(least, quota);
    }
    free(folder);
    return least;
}

/* A line is NUMBER:CONTROLLERS:GROUP. In version 1 the folder is named for the controllers, in either order.
 */
static long quota_of_line(char *line)
{
    static const char *const roots[] = {"/sys/fs/cgroup/cpu", "/sys/fs/cgroup/cpu,cpuacct",
                                        "/sys/fs/cgroup/cpuacct,cpu"};
    strsep(&line, ":");
    char *controllers = strsep(&line, ":");
    if (!line)
        return LONG_MAX;
    if (!*controllers)
        return quota_of_group("/sys/fs/cgroup", line, true);
    long least = LONG_MAX;
    for (const char *name; (name = strsep(&controllers, ","));) {
        for (size_t i = 0; strcmp(name, "cpu") == 0 && i < COUNT_OF(roots); i++) {
            long quota = quota_of_group(roots[i], line, false);
            least = MIN(least, quota);
        }
    }
    return least;
}

static long cgroup_quota(void)
{
    FILE *file = fopen("/proc/self/cgroup", "re");
    long least = LONG_MAX;
    for (char line[PATH_MAX]; file && fgets(line, sizeof line, file);) {
        line[strcspn(line, "\n")] = '\0';
        long quota = quota_of_line(line);
        least = MIN(least, quota);
    }
    if (file)
        fclose(file);
    return least;
}

size_t free_descriptors(void)
{
    enum { MOST_COUNTED = 4096 }; /* above that, descriptors are taken to be free */
    struct rlimit limit = {MOST_COUNTED, MOST_COUNTED};
    getrlimit(RLIMIT_NOFILE, &limit);
    if (limit.rlim_cur < limit.rlim_max &&
        setrlimit(RLIMIT_NOFILE, &(struct rlimit){limit.rlim_max, limit.rlim_max}) == 0)
        limit.rlim_cur = limit.rlim_max;
    size_t count = (size_t)MIN(limit.rlim_cur, INT_MAX);
    if (count > MOST_COUNTED)
        return count - MOST_COUNTED / 2;
    struct pollfd *all = allocate(count, sizeof *all);
    for (size_t i = 0; i < count; i++)
        all[i].fd = (int)i;
    poll(all, count, 0);
    size_t unused = 0;
    for (size_t i = 0; i < count; i++)
        unused += (all[i].revents & POLLNVAL) != 0;
    free(all);
    return unused;
}

unsigned usable_cpus(void)
{
    cpu_set_t allowed;
    long count = sched_getaffinity(0, sizeof allowed, &allowed) == 0 ? CPU_COUNT(&allowed)
                                                                     : sysconf(_SC_NPROCESSORS_ONLN);
    long quota = cgroup_quota();
    return (unsigned)MAX(1, MIN(count, quota));
}

void give_way_on_waking(void)
{
    if (sched_getscheduler(0) == SCHED_OTHER)
        sched_setscheduler(0, SCHED_BATCH, &(struct sched_param){0});
}

bool start_thread(pthread_t *thread, void *(*run)(void *), void *argument)
{
    pthread_attr_t attributes;
    pthread_attr_init(&attributes);
    pthread_attr_setstacksize(&attributes, 8 << 20);
    bool started = pthread_create(thread, &attributes, run, argument) == 0;
    pthread_attr_destroy(&attributes);
    return started;
}

/* The portable build carries libraries under names with a prefix. A GPU driver in this process then gets the
 * system's libz or libzstd, and we get ours, whichever is loaded first. */
static void *open_library(const char *name)
{
#ifdef CARRIES_LIBRARIES
    char *carried_name = format_string("gpugrep-%s", name);
    void *carried = dlopen(carried_name, RTLD_NOW | RTLD_LOCAL);
    free(carried_name);
    if (carried)
        return carried;
#endif
    return dlopen(name, RTLD_NOW | RTLD_LOCAL);
}

bool load_library(const char *name, const struct symbol *symbols, size_t count, void *table,
                  struct error *error)
{
    void *library = open_library(name);
    if (!library)
        return FAIL(error, "%s", dlerror());
    for (size_t i = 0; i < count; i++) {
        void *function = dlsym(library, symbols[i].name);
        if (!function)
            return FAIL(error, "%s is too old: it has no %s", name, symbols[i].name);
        memcpy((char *)table + symbols[i].offset, &function, sizeof function);
    }
    return true;
}
