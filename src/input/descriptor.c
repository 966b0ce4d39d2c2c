#include "input/descriptor.h"

#include <errno.h>
#include <poll.h>
#include <unistd.h>

/* A pipe is only ever read. Its writer may have lent it pages with vmsplice, and will use them again once the
 * pipe is empty or has taken its size in later bytes. So the pages must not be spliced on, nor the pipe
 * enlarged.
 */
struct descriptor_reader {
    struct reader reader;
    struct pollfd waits[2]; /* the data, and the signal to cancel */
};

static bool is_ready(struct reader *reader, int milliseconds)
{
    int ready;
    while ((ready = poll(((struct descriptor_reader *)reader)->waits, 2, milliseconds)) < 0 && errno == EINTR)
        continue;
    return ready != 0;
}

static size_t pull_descriptor(struct reader *reader, uint8_t *to, size_t size)
{
    struct descriptor_reader *own = (struct descriptor_reader *)reader;
    for (bool must_wait = own->waits[1].fd >= 0;; must_wait = true) {
        reader->was_cancelled = must_wait && is_ready(reader, -1) && own->waits[1].revents;
        ssize_t got = reader->was_cancelled ? 0 : read(own->waits[0].fd, to, size);
        if (got >= 0)
            return (size_t)got;
        if (errno != EINTR && errno != EAGAIN) {
            (void)REFUSE(&reader->error, errno == EISDIR ? REASON_UNREADABLE : REASON_DAMAGED, "%s",
                         strerror(errno));
            return 0;
        }
    }
}

struct reader *reader_of_descriptor(int descriptor, int cancel)
{
    struct descriptor_reader *own = allocate(1, sizeof *own);
    own->reader = (struct reader){.pull = pull_descriptor, .is_ready = is_ready};
    own->waits[0] = (struct pollfd){.fd = descriptor, .events = POLLIN};
    own->waits[1] = (struct pollfd){.fd = cancel, .events = POLLIN};
    return &own->reader;
}
