/* The simulator's instructions, against values worked out from the definitions in the PTX manual. */
#include "harness.h"

struct example {
    const char *code; /* leaves its result in %p1, %h1, %r1 or %d1, whichever it names first */
    uint64_t wanted;
};

static void check_examples(const struct example *examples, size_t count, unsigned lane)
{
    for (const struct example *example = examples; example < examples + count; example++) {
        const char *last = strrchr(example->code, ';'), *result = strchr(last ? last : example->code, '%');
        char *body = format_string("%s; %s;", example->code,
                                   result[1] == 'p'   ? "selp.b64 %d9, 1, 0, %p1"
                                   : result[1] == 'h' ? "cvt.u64.u16 %d9, %h1"
                                   : result[1] == 'r' ? "cvt.u64.u32 %d9, %r1"
                                                      : "mov.b64 %d9, %d1");
        uint64_t results[MOST_THREADS] = {0x8877665544332211U};
        run_scrap(body, 1, lane ? 32 : 1, results);
        CHECK_THAT(results[lane] == example->wanted, "%s gives %#llx", example->code,
                   (unsigned long long)results[lane]);
        free(body);
    }
}

#define CHECK_EXAMPLES(lane, ...)                                                                            \
    static const struct example examples[] = {__VA_ARGS__};                                                  \
    check_examples(examples, COUNT_OF(examples), lane)

TEST(integer_arithmetic_wraps_and_heeds_signs)
{
    CHECK_EXAMPLES(0, {"add.s32 %r1, 0xffffffff, 2", 1}, {"add.s16 %h1, 0xffff, 3", 2},
                   {"add.s64 %d1, 0xffffffff, 1", 0x100000000}, {"sub.s32 %r1, 1, 2", 0xffffffff},
                   {"neg.s32 %r1, 5", 0xfffffffb}, {"mul.lo.s32 %r1, 0x10001, 0x10001", 0x20001},
                   {"mul.hi.u32 %r1, 0xffffffff, 0xffffffff", 0xfffffffe},
                   {"mul.hi.s32 %r1, -2, 3", 0xffffffff}, {"mul.hi.u64 %d1, -1, 16", 15},
                   {"mul.wide.u32 %d1, 0xffffffff, 2", 0x1fffffffe},
                   {"mul.wide.s32 %d1, -1, 2", 0xfffffffffffffffe}, {"mul.wide.u16 %r1, 0xffff, 2", 0x1fffe},
                   {"mad.lo.s32 %r1, 3, -1, 10", 7}, {"mad.wide.u32 %d1, 0x80000000, 4, 1", 0x200000001},
                   {"div.s32 %r1, -7, 2", 0xfffffffd}, {"div.u32 %r1, -7, 2", 0x7ffffffc},
                   {"rem.s32 %r1, -7, 2", 0xffffffff}, {"min.s32 %r1, -1, 1", 0xffffffff},
                   {"min.u32 %r1, -1, 1", 1}, {"max.s32 %r1, -1, 1", 1}, {"max.u16 %h1, -1, 1", 0xffff});
}

TEST(shifts_clamp_their_counts_and_funnel_shifts_wrap_or_clamp)
{
    CHECK_EXAMPLES(0, {"shl.b32 %r1, 3, 31", 0x80000000}, {"shl.b32 %r1, 1, 32", 0},
                   {"shl.b64 %d1, 1, 64", 0}, {"shr.u32 %r1, 0x80000000, 31", 1}, {"shr.u32 %r1, -1, 32", 0},
                   {"shr.s32 %r1, 0x80000000, 4", 0xf8000000}, {"shr.s32 %r1, 0x80000000, 99", 0xffffffff},
                   {"shr.u16 %h1, -1, 8", 0xff},
                   {"shf.r.wrap.b32 %r1, 0x11223344, 0xaabbccdd, 8", 0xdd112233},
                   {"shf.r.wrap.b32 %r1, 0x11223344, 0xaabbccdd, 40", 0xdd112233},
                   {"shf.r.clamp.b32 %r1, 0x11223344, 0xaabbccdd, 40", 0xaabbccdd},
                   {"shf.l.wrap.b32 %r1, 0x11223344, 0xaabbccdd, 8", 0xbbccdd11},
                   {"shf.l.clamp.b32 %r1, 0x11223344, 0xaabbccdd, 40", 0x11223344});
}

TEST(bit_instructions_follow_their_definitions)
{
    CHECK_EXAMPLES(0, {"and.b32 %r1, 12, 10", 8}, {"or.b16 %h1, 12, 10", 14}, {"xor.b64 %d1, 12, 10", 6},
                   {"not.b32 %r1, 1", 0xfffffffe}, {"not.pred %p1, 0", 1}, {"xor.pred %p1, 1, 1", 0},
                   {"prmt.b32 %r1, 0x33221100, 0x77665544, 0x4703", 0x44770033},
                   {"prmt.b32 %r1, 0x7f80, 0, 0x0098", 0x808000ff}, {"bfe.u32 %r1, 0xabcd, 4, 8", 0xbc},
                   {"bfe.s32 %r1, 0xabcd, 4, 8", 0xffffffbc}, {"bfe.s32 %r1, 0x80000000, 28, 8", 0xfffffff8},
                   {"bfe.s32 %r1, -1, 4, 0", 0}, {"bfi.b32 %r1, 0x1f, 0xaaaa, 4, 4", 0xaafa},
                   {"bfi.b64 %d1, 1, 5, 32, 32", 0x100000005}, {"brev.b32 %r1, 6", 0x60000000},
                   {"popc.b32 %r1, -1", 32}, {"popc.b64 %r1, -1", 64}, {"clz.b32 %r1, 0", 32},
                   {"clz.b32 %r1, 0x100", 23}, {"bfind.u32 %r1, 0x110", 8}, {"bfind.u32 %r1, 0", 0xffffffff},
                   {"bfind.s32 %r1, 0xffffff0f", 7}, {"bfind.shiftamt.u32 %r1, 0x110", 23},
                   {"bfind.shiftamt.u32 %r1, 0", 0xffffffff});
}

TEST(comparisons_conversions_and_moves_heed_their_types)
{
    CHECK_EXAMPLES(0, {"setp.lt.s32 %p1, -1, 0", 1}, {"setp.lt.u32 %p1, -1, 0", 0},
                   {"setp.le.u16 %p1, 2, 2", 1}, {"setp.gt.s64 %p1, 0, -1", 1}, {"setp.ge.u32 %p1, 1, 2", 0},
                   {"setp.eq.b32 %p1, -1, 0xffffffff", 1}, {"setp.ne.s16 %p1, 3, 4", 1},
                   {"selp.b32 %r1, 5, 6, 0", 6}, {"cvt.s64.s32 %d1, 0x80000000", 0xffffffff80000000},
                   {"cvt.u64.u32 %d1, -1", 0xffffffff}, {"cvt.u16.u32 %h1, 0x12345", 0x2345},
                   {"cvt.s32.s8 %r1, 0x180", 0xffffff80}, {"mov.b64 %d1, {1, 2}", 0x200000001},
                   {"mov.b64 {%r2, %r3}, 0x500000007; sub.s32 %r1, %r2, %r3", 2},
                   {"mov.u32 %r1, 1; setp.eq.u32 %p2, 0, 1; @%p2 mov.u32 %r1, 2; @!%p2 add.u32 %r1, %r1, 4; "
                    "mov.u32 %r1, %r1",
                    5});
}

TEST(loads_stores_and_atomics_are_little_endian_and_extend_by_type)
{
    CHECK_EXAMPLES(
        0, {"ld.global.u8 %h1, [%d0+7]", 0x88}, {"ld.global.s8 %r1, [%d0+7]", 0xffffff88},
        {"ld.global.nc.u16 %h1, [%d0+2]", 0x4433},
        {"add.s64 %d2, %d0, 8; ld.global.u32 %r1, [%d2+-4]", 0x88776655},
        {"ld.global.v2.u32 {%r2, %r1}, [%d0]; mov.u32 %r1, %r1", 0x88776655},
        {"st.shared.v4.u32 [shared+16], {1, 2, 3, 4}; ld.shared.u64 %d1, [shared+24]", 0x400000003},
        {"st.global.u8 [%d0+1], 0x1ff; ld.global.u32 %r1, [%d0]", 0x4433ff11},
        {"atom.global.add.u32 %r1, [%d0], 1", 0x44332211},
        {"atom.global.or.b32 %r2, [%d0], 0x0c; atom.global.and.b32 %r2, [%d0], 0xff; ld.global.u32 %r1, "
         "[%d0]",
         0x1d});
}

TEST(votes_and_shuffles_see_the_other_lanes)
{
    CHECK_EXAMPLES(
        5, {"setp.lt.u32 %p2, %r0, 3; vote.sync.ballot.b32 %r1, %p2, -1", 7},
        {"setp.lt.u32 %p2, %r0, 3; vote.sync.any.pred %p1, %p2, -1", 1},
        {"setp.lt.u32 %p2, %r0, 31; vote.sync.all.pred %p1, %p2, -1", 0},
        {"shfl.sync.down.b32 %r1, %r0, 2, 31, -1", 7}, {"shfl.sync.down.b32 %r1, %r0, 27, 31, -1", 5},
        {"shfl.sync.down.b32 %r2|%p1, %r0, 27, 31, -1; not.pred %p1, %p1", 1},
        {"shfl.sync.up.b32 %r1, %r0, 2, 0, -1", 3}, {"shfl.sync.up.b32 %r1, %r0, 6, 0, -1", 5},
        {"shfl.sync.bfly.b32 %r1, %r0, 6, 31, -1", 3}, {"shfl.sync.idx.b32 %r1, %r0, 9, 31, -1", 9},
        {"shfl.sync.idx.b32 %r1, %r0, 2, 0x1c1f, -1", 6}, {"mov.u32 %r1, %ntid.x", 32});
}

TEST(lanes_that_part_in_a_loop_each_take_their_own_turns_and_rejoin)
{
    uint64_t results[MOST_THREADS] = {0};
    run_scrap("mov.u32 %r1, 0; mov.u32 %r2, 0;\n"
              "again: setp.ge.u32 %p1, %r2, %r0; @%p1 bra done; add.u32 %r2, %r2, 1; add.u32 %r1, %r1, %r2; "
              "bra again;\n"
              "done: bar.sync 0; cvt.u64.u32 %d9, %r1;",
              1, MOST_THREADS, results);
    for (uint64_t thread = 0; thread < MOST_THREADS; thread++)
        CHECK_EQUAL(results[thread], thread * (thread + 1) / 2);
}
