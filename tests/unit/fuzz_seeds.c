/* The fuzzers' seeds, which include every input with which they ever found a fault. */
#include <glob.h>

#include "../fuzz/targets.h"
#include "check.h"
#include "input/format.h"
#include "input/list_file.h"

TEST(the_fuzz_targets_find_no_fault_in_their_seeds)
{
    for (const struct fuzz_target *target = fuzz_targets; target->name; target++) {
        char *pattern = format_string("%s/%s/*", FUZZ_SEEDS, target->name);
        glob_t found = {0};
        CHECK_THAT(glob(pattern, 0, NULL, &found) == 0, "no seeds in %s", pattern);
        for (size_t i = 0; i < found.gl_pathc; i++) {
            struct bytes input = {0};
            struct error error;
            bool had_crlf;
            if (CHECK(read_list_file(found.gl_pathv[i], true, &input, &had_crlf, &error)))
                target->run((struct text){input.items, input.count});
            free(input.items);
        }
        globfree(&found);
        free(pattern);
    }
}

/* Each is tried in the smallest file that has it and in 128 KiB of zeros, as a blob and as a stream. */
TEST(the_formats_target_finds_no_fault_in_a_magic_alone)
{
    static const uint8_t flags[] = {0, 1, 4, 5};
    for (size_t row = 0; formats[row].name && CHECK(row < UINT8_MAX); row++)
        for (size_t i = 0; i < COUNT_OF(flags); i++)
            fuzz_formats((struct text){(const uint8_t[]){(uint8_t)(row + 1), flags[i]}, 2});
}
