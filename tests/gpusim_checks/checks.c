/* Each of the simulator's checks, with a kernel or a host that is faulty on purpose. */
#include <signal.h>
#include <stdio.h>
#include <sys/resource.h>
#include <sys/wait.h>
#include <unistd.h>

#include "harness.h"

/* Runs `act` in a child, which must abort with the words. */
static void check_aborts(void (*act)(const char *), const char *argument, const char *words)
{
    int ends[2], status = 0;
    char said[300] = "";
    if (!CHECK(pipe(ends) == 0))
        return;
    if (fork() == 0) {
        setrlimit(RLIMIT_CORE, &(struct rlimit){0});
        dup2(ends[1], STDERR_FILENO);
        act(argument);
        _exit(0);
    }
    close(ends[1]);
    wait(&status);
    CHECK_THAT(read(ends[0], said, sizeof said - 1) > 0 && WIFSIGNALED(status) &&
                   WTERMSIG(status) == SIGABRT && strstr(said, words),
               "%s: wanted '%s', got '%s'", argument, words, said);
    close(ends[0]);
}

static void run_two_warps(const char *body)
{
    run_scrap(body, 1, MOST_THREADS, (uint64_t[MOST_THREADS]){0});
}

TEST(an_unknown_instruction_or_modifier_aborts)
{
    check_aborts(run_two_warps, "sin.approx.f32 %r1, %r0;", "unknown instruction 'sin.approx.f32'");
    check_aborts(run_two_warps, "add.sat.s32 %r1, %r0, 1;", "unknown instruction");
    check_aborts(run_two_warps, "add.f32 %r1, %r0, %r0;", "unknown instruction");
}

TEST(an_access_out_of_bounds_aborts)
{
    check_aborts(run_two_warps, "ld.global.u8 %h1, [%d8+8];", "out of bounds");
    check_aborts(run_two_warps, "st.global.u8 [%d0+-1], 0;", "out of bounds");
    check_aborts(run_two_warps, "ld.shared.u32 %r1, [shared+256];", "out of bounds");
    check_aborts(run_two_warps, "ld.param.u32 %r1, [results+8];", "out of bounds");
}

TEST(a_misaligned_access_aborts)
{
    check_aborts(run_two_warps, "ld.global.u32 %r1, [%d0+2];", "misaligned");
    check_aborts(run_two_warps, "ld.global.v4.u32 {%r1, %r2, %r3, %r4}, [%d0+8];", "misaligned");
}

TEST(a_divergent_barrier_aborts)
{
    check_aborts(run_two_warps,
                 "setp.eq.u32 %p1, %r0, 3; @%p1 bra past; bar.sync 0;\npast:", "divergent barrier");
    check_aborts(run_two_warps,
                 "setp.lt.u32 %p1, %r0, 32; @%p1 bra past; bar.sync 0;\npast:", "divergent barrier");
    check_aborts(run_two_warps,
                 "setp.eq.u32 %p1, %r0, 3; @%p1 bra past; bar.warp.sync -1;\npast:", "divergent barrier");
    check_aborts(run_two_warps,
                 "setp.eq.u32 %p1, %r0, 3; @%p1 bra past; vote.sync.ballot.b32 %r1, %p1, -1;\npast:",
                 "divergent barrier");
}

#define STORE_OWN "shl.b32 %r1, %r0, 2; st.shared.u32 [%r1], %r0; "
#define LOAD_NEIGHBOUR " xor.b32 %r2, %r1, 4; ld.shared.u32 %r3, [%r2]; cvt.u64.u32 %d9, %r3; "
#define LOAD_FROM_OTHER_WARP " xor.b32 %r2, %r1, 128; ld.shared.u32 %r3, [%r2]; cvt.u64.u32 %d9, %r3; "

TEST(a_race_in_shared_memory_aborts)
{
    check_aborts(run_two_warps, "st.shared.u32 [shared], %r0;", "race");
    check_aborts(run_two_warps, STORE_OWN LOAD_NEIGHBOUR, "race");
    check_aborts(run_two_warps, STORE_OWN "bar.warp.sync -1;" LOAD_FROM_OTHER_WARP, "race");
    check_aborts(run_two_warps, STORE_OWN "bar.sync 0;" LOAD_NEIGHBOUR STORE_OWN, "race");
    check_aborts(run_two_warps, "atom.shared.add.u32 %r1, [shared], 1; ld.shared.u32 %r1, [shared];", "race");
}

TEST(the_same_accesses_pass_with_the_right_barriers)
{
    uint64_t results[MOST_THREADS] = {0};
    run_scrap(STORE_OWN "bar.warp.sync -1;" LOAD_NEIGHBOUR, 2, MOST_THREADS, results);
    CHECK_EQUAL(results[40], 41);
    run_scrap(STORE_OWN "bar.sync 0;" LOAD_FROM_OTHER_WARP, 2, MOST_THREADS, results);
    CHECK_EQUAL(results[40], 8);
}

static void misuse_the_driver(const char *how)
{
    CUstream stream = open_stream();
    CUdeviceptr memory;
    if (strcmp(how, "no context") == 0)
        cuCtxSetCurrent(NULL);
    cuMemAlloc(&memory, 16);
    cuMemsetD32Async(memory, 0, strcmp(how, "overrun") == 0 ? 5 : 4, stream);
    if (strcmp(how, "early free") == 0)
        cuMemFree(memory);
    cuStreamSynchronize(stream);
}

TEST(a_host_that_misuses_the_driver_aborts)
{
    check_aborts(misuse_the_driver, "no context", "cuMemAlloc_v2 was called with no current context");
    check_aborts(misuse_the_driver, "overrun", "out of bounds");
    check_aborts(misuse_the_driver, "early free", "out of bounds");
}

TEST(new_memory_holds_garbage_and_none_cannot_be_had)
{
    uint64_t results[MOST_THREADS] = {0};
    CUstream stream = open_stream();
    CUdeviceptr memory;
    CHECK_EQUAL(cuMemAlloc(&memory, 0), CUDA_ERROR_INVALID_VALUE);
    cuMemAlloc(&memory, 16);
    cuMemcpyDtoHAsync(results, memory, 16, stream);
    cuStreamDestroy(stream);
    CHECK(results[0] != 0 && results[0] != results[1]);
    run_scrap("ld.shared.u64 %d9, [shared];", 1, 1, results);
    CHECK(results[0] != 0);
    run_scrap("", 1, 1, results); /* %d9 was never set */
    CHECK(results[0] != 0);
}

TEST(work_waits_until_its_stream_is_waited_for)
{
    CUstream stream = open_stream();
    CUdeviceptr memory;
    uint32_t *pinned;
    cuMemAlloc(&memory, 4);
    cuMemHostAlloc((void **)&pinned, 8, 0);
    pinned[0] = 1;
    pinned[1] = 0;
    cuMemcpyHtoDAsync(memory, pinned, 4, stream);
    cuMemcpyDtoHAsync(pinned + 1, memory, 4, stream);
    pinned[0] = 2;
    CHECK_EQUAL(pinned[1], 0);
    cuStreamSynchronize(stream);
    CHECK_EQUAL(pinned[1], 2);
}

/* Which of several writers to one place came last. */
static uint64_t last_writer(const char *seed, const char *body, unsigned blocks, unsigned threads)
{
    uint64_t results[MOST_THREADS] = {0};
    setenv("GPUSIM_SEED", seed, 1);
    run_scrap(body, blocks, threads, results);
    return results[0];
}

TEST(blocks_and_warps_run_in_an_order_drawn_from_the_seed)
{
    const char *block = "mov.u32 %r1, %ctaid.x; cvt.u64.u32 %d9, %r1;",
               *warp = "shr.u32 %r1, %r0, 5; cvt.u64.u32 %d9, %r1; mov.b64 %d8, %d0;";
    uint64_t blocks = 0, warps = 0;
    for (char seed[] = "1"; seed[0] <= '9'; seed[0]++) {
        blocks |= (uint64_t)1 << last_writer(seed, block, 8, 1);
        warps |= (uint64_t)1 << last_writer(seed, warp, 1, MOST_THREADS);
        CHECK_EQUAL(last_writer(seed, block, 8, 1), last_writer(seed, block, 8, 1));
    }
    CHECK(__builtin_popcountll(blocks) > 2);
    CHECK_EQUAL(warps, 3);
}
