/* Work that any idle thread of the search may do ahead of time: decoding a part of a file, or reading a
 * directory. It makes no threads of its own, so all of it stays within -j. Whoever needs a task's result
 * does the task itself if no other thread has begun it, so nothing ever depends on there being an idle
 * thread. */
#ifndef GPUGREP_BASE_TASKS_H
#define GPUGREP_BASE_TASKS_H

#include <stdbool.h>

/* It is the first member of a larger struct. Set `run`, and leave the rest zero. */
struct task {
    void (*run)(struct task *task);
    enum { TASK_NEW, TASK_POSTED, TASK_RUNNING, TASK_DONE } state;
    struct task *next, *previous;
};

/* For the whole process. `call` is to find a thread that will call tasks_do_one. It is called without the
 * tasks' own lock. */
void tasks_set_caller(void (*call)(void *context), void *context);

/* Tasks are done in the order in which they were posted, but an urgent one goes before all the others. */
void task_post(struct task *task, bool is_urgent);

/* Returns once the task is done. While another thread has it, this one does other tasks. */
void task_finish(struct task *task);

/* Returns once no thread has the task or will get it. */
void task_cancel(struct task *task);

bool tasks_are_waiting(void);

/* Returns false if there is none. */
bool tasks_do_one(void);

#endif
