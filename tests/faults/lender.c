/* Writes the numbers from 0000000 up to a pipe with vmsplice, and fills its one buffer again whenever the
 * pipe is empty. A reader that moves the pages on without copying them sees later numbers. */
#include <fcntl.h>
#include <sched.h>
#include <stdio.h>
#include <sys/ioctl.h>
#include <unistd.h>

enum { LINE = 8, LINES = 8192, ROUNDS = 200 };

int main(void)
{
    static char buffer[LINE * LINES + 1] __attribute__((aligned(4096)));
    for (int round = 0; round < ROUNDS; round++) {
        for (int line = 0; line < LINES; line++)
            snprintf(buffer + line * LINE, LINE + 1, "%07d\n", round * LINES + line);
        for (struct iovec rest = {buffer, sizeof buffer - 1}; rest.iov_len > 0;) {
            ssize_t lent = vmsplice(STDOUT_FILENO, &rest, 1, 0);
            if (lent < 0)
                return 1;
            rest = (struct iovec){(char *)rest.iov_base + lent, rest.iov_len - (size_t)lent};
        }
        for (int unread; ioctl(STDOUT_FILENO, FIONREAD, &unread) == 0 && unread > 0;)
            sched_yield();
    }
    return 0;
}
