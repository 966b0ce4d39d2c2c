#include "corpora.h"

#include <err.h>

#include "base/random.h"
#include "input/list_file.h"
#include "match/automaton/nfa_build.h"
#include "process.h"
#include "rig.h"

enum { TRACE_LINE = 1000 };

static void finish(const char *path, struct bytes *out)
{
    write_file(path, out);
    free(out->items);
}

void write_log(const char *path, size_t size)
{
    struct bytes out = {0};
    sample_log(&out, size);
    finish(path, &out);
}

void write_set(const char *path, enum set_kind kind, size_t count)
{
    struct bytes out = {0};
    sample_set(&out, kind, count);
    finish(path, &out);
}

void write_from_literals(const char *path, const char *patterns, size_t size)
{
    struct bytes set = {0}, out = {0};
    struct random random = {1};
    struct error error;
    bool had_crlf;
    if (!read_list_file(patterns, true, &set, &had_crlf, &error))
        errx(2, "%s", error.message);
    while (out.count < size) {
        for (size_t at = below(&random, set.count); at < set.count && ascii_is_letter(set.items[at]); at++)
            bytes_put(&out, set.items[at]);
        if (one_in(&random, 60))
            bytes_put(&out, '\n');
    }
    free(set.items);
    finish(path, &out);
}

void make_cyrillic(const char *path)
{
    struct bytes text = {0}, out = {0};
    struct error error;
    bool had_crlf;
    if (!read_list_file(path, true, &text, &had_crlf, &error))
        errx(2, "%s", error.message);
    for (size_t i = 0; i < text.count; i++) {
        uint32_t code = text.items[i];
        if (ascii_is_letter(code))
            code = code >= 'a' ? 0x430 + code - 'a' : 0x410 + code - 'A';
        out.count += utf8_encode(code, bytes_room(&out, UTF8_MAX));
    }
    free(text.items);
    finish(path, &out);
}

static uint8_t printable_member(const struct byteset *set, struct random *random)
{
    unsigned byte = byteset_next(set, ' ' + below(random, 95));
    return (uint8_t)(byte < 0x7f ? byte : byteset_next(set, ' '));
}

static struct nfa nfa_of_file(const char *path)
{
    struct bytes text = {0};
    struct rig rig;
    bool had_crlf;
    if (!read_list_file(path, true, &text, &had_crlf, &rig.error) ||
        !rig_open(&rig, (struct syntax){.dialect = DIALECT_EXTENDED, .terminator = '\n'},
                  (struct text){text.items, text.count - 1}, USE_DFA))
        errx(2, "%s", rig.error.message);
    struct program program;
    struct nfa nfa;
    const struct ids *all = &rig.compiled.cpu.units.items[0].patterns;
    program_build(&program,
                  (struct pattern_group){rig.searcher.cache->tree, &rig.list, all->items, all->count},
                  (struct program_options){.bytes = true});
    nfa_build(&nfa, &program, &rig.error);
    program_free(&program);
    rig_close(&rig);
    free(text.items);
    return nfa;
}

void write_trace(const char *path, const char *patterns, double probability, size_t size)
{
    struct nfa nfa = nfa_of_file(patterns);
    struct bytes out = {0};
    struct random random = {1};
    struct ids initial = {0};
    for (uint32_t state = 0; state < nfa.states.count; state++)
        if (nfa.states.items[state].initial)
            ARRAY_PUSH(initial, state);
    for (uint32_t state = NO_ID; initial.count > 0 && out.count < size;) {
        uint32_t onward = state == NO_ID ? 0 : nfa.states.items[state].edge_count;
        bool ends_line = out.count % TRACE_LINE == TRACE_LINE - 1;
        if (ends_line || below(&random, 1000) >= probability * 1000)
            state = NO_ID;
        else
            state =
                onward ? nfa_targets(&nfa, state)[onward - 1] : initial.items[below(&random, initial.count)];
        bytes_put(&out, ends_line        ? '\n'
                        : state == NO_ID ? (uint8_t)(' ' + below(&random, 95))
                                         : printable_member(nfa_set(&nfa, state), &random));
    }
    free(initial.items);
    nfa_free(&nfa);
    finish(path, &out);
}

void write_repeated(const char *path, const char *unit, size_t line, size_t size)
{
    struct bytes out = {0};
    for (size_t at = 0, length = strlen(unit); at < size; at++) {
        bytes_put(&out, (uint8_t)unit[at % length]);
        if (at % line == line - 1)
            bytes_put(&out, '\n');
    }
    finish(path, &out);
}
