#include "base/tasks.h"

#include <pthread.h>
#include <stdatomic.h>

static struct {
    pthread_mutex_t lock;
    struct task ring; /* its neighbours are the first and the last */
    atomic_uint waiting;
    struct waiter *waiters;
    void (*call)(void *context);
    void *context;
} board = {PTHREAD_MUTEX_INITIALIZER, {.next = &board.ring, .previous = &board.ring}, .waiting = 0};

/* A thread that waits for one task, and is woken only for that. */
struct waiter {
    const struct task *task;
    pthread_cond_t done;
    struct waiter *next;
};

void tasks_set_caller(void (*call)(void *context), void *context)
{
    board.call = call;
    board.context = context;
}

static void call_for_thread(void)
{
    if (board.call)
        board.call(board.context);
}

void task_post(struct task *task, bool is_urgent)
{
    pthread_mutex_lock(&board.lock);
    task->state = TASK_POSTED;
    task->previous = is_urgent ? &board.ring : board.ring.previous;
    task->next = task->previous->next;
    task->previous->next = task->next->previous = task;
    board.waiting++;
    pthread_mutex_unlock(&board.lock);
    call_for_thread();
}

/* These three are called with the lock. */

static void take_down(struct task *task)
{
    if (task->state != TASK_POSTED)
        return;
    task->previous->next = task->next;
    task->next->previous = task->previous;
    task->state = TASK_NEW;
    board.waiting--;
}

static void run(struct task *task)
{
    take_down(task);
    task->state = TASK_RUNNING;
    pthread_mutex_unlock(&board.lock);
    task->run(task);
    pthread_mutex_lock(&board.lock);
    task->state = TASK_DONE;
    for (struct waiter *waiter = board.waiters; waiter; waiter = waiter->next)
        if (waiter->task == task)
            pthread_cond_signal(&waiter->done);
}

static void wait_for(const struct task *task)
{
    struct waiter own = {task, PTHREAD_COND_INITIALIZER, board.waiters}, **link = &board.waiters;
    board.waiters = &own;
    while (task->state == TASK_RUNNING)
        pthread_cond_wait(&own.done, &board.lock);
    while (*link != &own)
        link = &(*link)->next;
    *link = own.next;
    pthread_cond_destroy(&own.done);
}

void task_finish(struct task *task)
{
    pthread_mutex_lock(&board.lock);
    while (task->state != TASK_DONE) {
        if (task->state != TASK_RUNNING || board.waiting > 0)
            run(task->state != TASK_RUNNING ? task : board.ring.next);
        else
            wait_for(task);
    }
    pthread_mutex_unlock(&board.lock);
}

void task_cancel(struct task *task)
{
    pthread_mutex_lock(&board.lock);
    take_down(task);
    wait_for(task);
    pthread_mutex_unlock(&board.lock);
}

bool tasks_are_waiting(void)
{
    return board.waiting > 0;
}

/* The calls for a burst of tasks may all have gone to this one thread while it woke, so it passes one on. */
bool tasks_do_one(void)
{
    if (board.waiting > 1)
        call_for_thread();
    pthread_mutex_lock(&board.lock);
    bool is_any = board.waiting > 0;
    if (is_any)
        run(board.ring.next);
    pthread_mutex_unlock(&board.lock);
    return is_any;
}
