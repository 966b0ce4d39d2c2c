/* Work that any idle thread of the search may do ahead of time: decoding a part of a file, or reading a
 * directory. It makes no threads of its own, so all of it stays within -j. Whoever needs a chore's result
 * does the chore itself if no other thread has begun it, so nothing ever depends on there being an idle
 * thread. */
#ifndef GPUGREP_BASE_CHORES_H
#define GPUGREP_BASE_CHORES_H

#include <stdbool.h>

/* It is the first member of a larger struct. Set `run`, and leave the rest zero. */
struct chore {
    void (*run)(struct chore *chore);
    enum { CHORE_NEW, CHORE_POSTED, CHORE_RUNNING, CHORE_DONE } state;
    struct chore *next, *previous;
};

/* For the whole process. `call` is to find a thread that will call chores_do_one. It is called with no lock
 * held. */
void chores_set_caller(void (*call)(void *context), void *context);

/* Chores are done in the order in which they were posted, but an urgent one goes before all the others. */
void chore_post(struct chore *chore, bool is_urgent);

/* Returns once the chore is done. While another thread has it, this one does other chores. */
void chore_finish(struct chore *chore);

/* Returns once no thread has the chore or will get it. */
void chore_cancel(struct chore *chore);

bool chores_are_waiting(void);

/* Returns false if there is none. */
bool chores_do_one(void);

#endif
