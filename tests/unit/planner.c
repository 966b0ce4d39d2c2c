/* A large set is read in ranges, on several threads. */
#include "check.h"
#include "rig.h"

static bool same_bytes(const void *one, const void *other, size_t size)
{
    return size == 0 || memcmp(one, other, size) == 0;
}

static void check_alike(const struct compiled *one, const struct compiled *many, const char *late)
{
    const struct literal_pass *pass = &one->literals, *other = &many->literals;
    size_t notes = offsetof(struct compiled, literals) - offsetof(struct compiled, shortest);
    CHECK_THAT(same_bytes(&one->shortest, &many->shortest, notes), "the notes differ with %s", late);
    CHECK(same_bytes(one->traits, many->traits, pattern_count(one->list)));
    CHECK(same_bytes(&pass->gate.line_starts, &other->gate.line_starts, sizeof pass->gate.line_starts));
    CHECK_EQUAL(many->cpu.units.count, one->cpu.units.count);
    CHECK_EQUAL(other->piece_patterns, pass->piece_patterns);
    CHECK_EQUAL(other->literal_patterns, pass->literal_patterns);
    if (!CHECK_EQUAL(other->uses.count, pass->uses.count) ||
        !CHECK_EQUAL(other->pfac->table.bytes.count, pass->pfac->table.bytes.count))
        return;
    CHECK(same_bytes(pass->pfac->table.bytes.items, other->pfac->table.bytes.items,
                     pass->pfac->table.bytes.count));
    size_t same = 0;
    for (size_t i = 0; i < pass->uses.count; i++)
        same += pass->uses.items[i].pattern == other->uses.items[i].pattern;
    CHECK_EQUAL(same, pass->uses.count);
}

TEST(a_large_set_is_planned_alike_on_one_thread_and_on_eight)
{
    static const char *const late[] = {
        "a$",    "(ab)\\1",  "far.*apart", "a(?=.{300})b", "(?<=ago )x", "a(?=.*z)", "^Jan \\d+ late",
        "plain", "[0-9]{5}", "x.{900}y",   "(?s)one.two",  "\\xff\\xfe", "^",        "a\\Kb"};
    for (size_t kind = 0; kind < 2 * COUNT_OF(late); kind++) {
        struct bytes patterns = {0};
        for (unsigned i = 0; i < 2000; i++)
            bytes_format(&patterns, "%sshared piece[a-z]{1,3}w%u\n", kind % 4 < 2 ? "^Dec [0-9]{2} " : "", i);
        bytes_append_string(&patterns, late[kind / 2]);
        struct rig rig;
        struct syntax syntax = {
            .dialect = DIALECT_PERL, .terminator = kind % 3 ? '\n' : '\0', .utf8 = kind % 2};
        if (CHECK(rig_open(&rig, syntax, (struct text){patterns.items, patterns.count}, USE_AUTO))) {
            struct compiled many = {
                .syntax = &rig.syntax, .list = &rig.list, .simd = rig.compiled.simd, .threads = 8};
            if (CHECK(compile_patterns(&many, &rig.error)))
                check_alike(&rig.compiled, &many, late[kind / 2]);
            compiled_free(&many);
        }
        rig_close(&rig);
        free(patterns.items);
    }
}
