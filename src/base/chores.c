#include "base/chores.h"

#include <pthread.h>
#include <stdatomic.h>

static struct {
    pthread_mutex_t lock;
    struct chore ring; /* its neighbours are the first and the last */
    atomic_uint waiting;
    struct waiter *waiters;
    void (*call)(void *context);
    void *context;
} board = {PTHREAD_MUTEX_INITIALIZER, {.next = &board.ring, .previous = &board.ring}, .waiting = 0};

/* A thread that waits for one chore, and is woken only for that. */
struct waiter {
    const struct chore *chore;
    pthread_cond_t done;
    struct waiter *next;
};

void chores_set_caller(void (*call)(void *context), void *context)
{
    board.call = call;
    board.context = context;
}

void chore_post(struct chore *chore, bool is_urgent)
{
    pthread_mutex_lock(&board.lock);
    chore->state = CHORE_POSTED;
    chore->previous = is_urgent ? &board.ring : board.ring.previous;
    chore->next = chore->previous->next;
    chore->previous->next = chore->next->previous = chore;
    board.waiting++;
    pthread_mutex_unlock(&board.lock);
    if (board.call)
        board.call(board.context);
}

/* These three are called with the lock. */

static void take_down(struct chore *chore)
{
    if (chore->state != CHORE_POSTED)
        return;
    chore->previous->next = chore->next;
    chore->next->previous = chore->previous;
    chore->state = CHORE_NEW;
    board.waiting--;
}

static void run(struct chore *chore)
{
    take_down(chore);
    chore->state = CHORE_RUNNING;
    pthread_mutex_unlock(&board.lock);
    chore->run(chore);
    pthread_mutex_lock(&board.lock);
    chore->state = CHORE_DONE;
    for (struct waiter *waiter = board.waiters; waiter; waiter = waiter->next)
        if (waiter->chore == chore)
            pthread_cond_signal(&waiter->done);
}

static void wait_for(const struct chore *chore)
{
    struct waiter own = {chore, PTHREAD_COND_INITIALIZER, board.waiters}, **link = &board.waiters;
    board.waiters = &own;
    while (chore->state == CHORE_RUNNING)
        pthread_cond_wait(&own.done, &board.lock);
    while (*link != &own)
        link = &(*link)->next;
    *link = own.next;
    pthread_cond_destroy(&own.done);
}

void chore_finish(struct chore *chore)
{
    pthread_mutex_lock(&board.lock);
    while (chore->state != CHORE_DONE) {
        if (chore->state != CHORE_RUNNING || board.waiting > 0)
            run(chore->state != CHORE_RUNNING ? chore : board.ring.next);
        else
            wait_for(chore);
    }
    pthread_mutex_unlock(&board.lock);
}

void chore_cancel(struct chore *chore)
{
    pthread_mutex_lock(&board.lock);
    take_down(chore);
    wait_for(chore);
    pthread_mutex_unlock(&board.lock);
}

bool chores_are_waiting(void)
{
    return board.waiting > 0;
}

bool chores_do_one(void)
{
    pthread_mutex_lock(&board.lock);
    bool is_any = board.waiting > 0;
    if (is_any)
        run(board.ring.next);
    pthread_mutex_unlock(&board.lock);
    return is_any;
}
