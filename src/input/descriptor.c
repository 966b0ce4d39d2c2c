#include "input/descriptor.h"

#include <errno.h>
#include <fcntl.h>
#include <poll.h>
#include <unistd.h>

enum { PIPE_BYTES = 1 << 20, BUSY_AFTER = 256 << 10 };

/* A pipe is locked while either side copies, so its writer and reader take turns. From a busy one, pages
 * are first moved to a private pipe, which takes no copying, and the writer goes on while they are read. */
struct descriptor_reader {
    struct reader reader;
    struct pollfd waits[2]; /* the data, and the signal to cancel */
    int64_t origin;
    uint64_t total;
    int relay[2]; /* or -1 */
    size_t relayed;
};

static bool is_ready(struct reader *reader, int milliseconds)
{
    struct descriptor_reader *own = (struct descriptor_reader *)reader;
    int ready = own->relayed > 0;
    while (own->relayed == 0 && (ready = poll(own->waits, 2, milliseconds)) < 0 && errno == EINTR)
        continue;
    return ready != 0;
}

static void close_relay(struct reader *reader)
{
    struct descriptor_reader *own = (struct descriptor_reader *)reader;
    for (int end = 0; end < 2; end++) {
        if (own->relay[end] >= 0)
            close(own->relay[end]);
        own->relay[end] = -1;
    }
}

/* All of this is only for speed, so it may fail. */
static void widen_pipe(struct descriptor_reader *own)
{
    if (fcntl(own->waits[0].fd, F_GETPIPE_SZ) < 0)
        return;
    fcntl(own->waits[0].fd, F_SETPIPE_SZ, PIPE_BYTES);
    if (pipe2(own->relay, O_CLOEXEC) == 0)
        fcntl(own->relay[0], F_SETPIPE_SZ, PIPE_BYTES);
}

static ssize_t read_some(struct descriptor_reader *own, uint8_t *to, size_t size)
{
    if (own->relayed == 0 && own->relay[0] >= 0) {
        ssize_t moved = splice(own->waits[0].fd, NULL, own->relay[1], NULL, PIPE_BYTES, 0);
        if (moved > 0)
            own->relayed = (size_t)moved;
        else
            close_relay(&own->reader);
    }
    ssize_t got = read(own->relayed > 0 ? own->relay[0] : own->waits[0].fd, to, size);
    own->relayed -= own->relayed > 0 && got > 0 ? (size_t)got : 0;
    return got;
}

static size_t pull_descriptor(struct reader *reader, uint8_t *to, size_t size)
{
    struct descriptor_reader *own = (struct descriptor_reader *)reader;
    for (bool must_wait = own->waits[1].fd >= 0;; must_wait = true) {
        if (must_wait && is_ready(reader, -1) && own->waits[1].revents)
            return 0;
        ssize_t got = read_some(own, to, size);
        if (got > 0 && own->total < BUSY_AFTER && (own->total += (uint64_t)got) >= BUSY_AFTER)
            widen_pipe(own);
        if (got >= 0)
            return (size_t)got;
        if (errno != EINTR && errno != EAGAIN) {
            error_set(&reader->error, "%s", strerror(errno));
            return 0;
        }
    }
}

static int64_t seek_descriptor(struct reader *reader, int64_t offset, int whence)
{
    struct descriptor_reader *own = (struct descriptor_reader *)reader;
    off_t position = lseek(own->waits[0].fd, whence == SEEK_SET ? own->origin + offset : offset, whence);
    return position < own->origin ? -1 : position - own->origin;
}

struct reader *reader_of_descriptor(int descriptor, int cancel, int64_t origin)
{
    struct descriptor_reader *own = allocate(1, sizeof *own);
    own->reader = (struct reader){pull_descriptor, is_ready, close_relay, origin < 0 ? NULL : seek_descriptor,
                                  .below = NULL};
    own->waits[0] = (struct pollfd){.fd = descriptor, .events = POLLIN};
    own->waits[1] = (struct pollfd){.fd = cancel, .events = POLLIN};
    own->origin = origin;
    own->relay[0] = own->relay[1] = -1;
    return &own->reader;
}
