#include "rules/regex/pcre.h"

#define PCRE2_CODE_UNIT_WIDTH 8
#include <pcre2.h>
#include <wctype.h>

#include "base/utf8.h"
#include "rules/regex/respell.h"

enum {
    STEP_LIMIT = 100 * 1000 * 1000,
    FIRST_STACK = 256 << 10,
    LARGEST_STACK = 1 << 30,
    HEAP_LIMIT_KIB = 1 << 20,
};

#if PCRE2_MAJOR == 10 && PCRE2_MINOR < 34
#error "gpugrep needs PCRE2 10.34 or later"
#endif

struct pcre {
    pcre2_code *code;
    pcre2_match_data *data;
    const uint8_t *tables;
    bool utf8, longest;
    pcre_test *test;
    const void *test_context;
};

struct pcre_stack {
    pcre2_match_context *context;
    pcre2_jit_stack *jit;
    size_t size;
};

struct callouts {
    const struct pcre *pcre;
    size_t base;       /* of the part that PCRE2 sees */
    size_t wanted_end; /* or 0 */
    bool any_span, found;
    struct span span;     /* the longest match so far from the leftmost start that has one */
    struct span captured; /* what a back-reference has yet to match */
};

static void *checked(void *memory)
{
    if (!memory)
        out_of_memory();
    return memory;
}

static bool wants_unicode(const struct syntax *syntax)
{
    return syntax->unicode && syntax->utf8 && syntax->dialect == DIALECT_PERL;
}

static uint32_t compile_options(const struct syntax *syntax, unsigned flags)
{
    return (flags & PCRE_DOLLAR_AS_PERL ? 0 : PCRE2_DOLLAR_ENDONLY) | PCRE2_USE_OFFSET_LIMIT |
           (flags & PCRE_CASELESS ? PCRE2_CASELESS : 0) |
           (flags & PCRE_SPACED_CLASSES ? PCRE2_EXTENDED_MORE : 0) |
           (flags & PCRE_LONGEST ? PCRE2_NO_AUTO_POSSESS | PCRE2_NO_DOTSTAR_ANCHOR : 0) |
           (syntax->utf8 && !(flags & PCRE_BYTES) ? PCRE2_UTF : 0) |
           (flags & PCRE_UCP || wants_unicode(syntax) ? PCRE2_UCP : 0) |
           (syntax_has_lines(syntax) ? 0 : PCRE2_DOTALL);
}

struct pcre *pcre_compile(const struct syntax *syntax, struct text regex, unsigned flags, struct error *error)
{
    struct pcre *pcre = allocate(1, sizeof *pcre);
    pcre->utf8 = syntax->utf8 && !(flags & PCRE_BYTES);
    pcre->longest = flags & PCRE_LONGEST;
    pcre2_compile_context *context = checked(pcre2_compile_context_create(NULL));
    if (!syntax->plain_folding) {
        pcre->tables = pcre2_maketables(NULL);
        pcre2_set_character_tables(context, checked((void *)pcre->tables));
    }
    if (flags & PCRE_WHOLE && syntax->whole_lines)
        pcre2_set_compile_extra_options(context, PCRE2_EXTRA_MATCH_LINE);
    bool words = flags & PCRE_WHOLE && syntax->whole_words && !syntax->whole_lines;
    struct bytes source = {0};
    bool needs_callout = flags & PCRE_LONGEST && flags & PCRE_WHOLE;
    bytes_append_string(&source, words ? "(?<!\\w)(?:" : needs_callout ? "(?:" : "");
    bytes_append(&source, regex.bytes, regex.length);
    bytes_append_string(&source, words ? "\\E)(?!\\w)" : needs_callout ? ")" : "");
    if (needs_callout)
        bytes_format(&source, "(?C%d)", CALLOUT_MATCHED);
    int status;
    size_t offset;
    struct bytes respelled = {0};
    struct text whole = {(const uint8_t *)bytes_string(&source), source.count};
    unsigned respellings =
        (flags & PCRE_FOR_SEARCH ? RESPELL_ANCHORS : 0) | (wants_unicode(syntax) ? RESPELL_UNICODE : 0);
    if (pcre->utf8 && respellings && respell(whole, respellings, &respelled))
        pcre->code = pcre2_compile(respelled.items, respelled.count, compile_options(syntax, flags), &status,
                                   &offset, context);
    if (!pcre->code)
        pcre->code = pcre2_compile(whole.bytes, whole.length, compile_options(syntax, flags), &status,
                                   &offset, context);
    free(respelled.items);
    pcre2_compile_context_free(context);
    free(source.items);
    if (!pcre->code) {
        pcre2_get_error_message(status, (uint8_t *)error->message, sizeof error->message);
        pcre_free(pcre);
        return NULL;
    }
    if (flags & PCRE_FOR_SEARCH) /* if this fails, the interpreter runs */
        pcre2_jit_compile(pcre->code,
                          PCRE2_JIT_COMPLETE | (syntax_has_lines(syntax) ? 0 : PCRE2_JIT_PARTIAL_HARD));
    pcre->data = checked(pcre2_match_data_create(1 + MOST_GROUPS, NULL));
    return pcre;
}

void pcre_free(struct pcre *pcre)
{
    if (!pcre)
        return;
    pcre2_match_data_free(pcre->data);
    pcre2_code_free(pcre->code);
    if (pcre->tables)
        pcre2_maketables_free(NULL, pcre->tables);
    free(pcre);
}

void pcre_set_test(struct pcre *pcre, pcre_test *test, const void *context)
{
    pcre->test = test;
    pcre->test_context = context;
}

struct pcre_stack *pcre_stack_create(void)
{
    struct pcre_stack *stack = allocate(1, sizeof *stack);
    stack->context = checked(pcre2_match_context_create(NULL));
    pcre2_set_heap_limit(stack->context, HEAP_LIMIT_KIB);
    return stack;
}

void pcre_stack_free(struct pcre_stack *stack)
{
    if (!stack)
        return;
    pcre2_jit_stack_free(stack->jit);
    pcre2_match_context_free(stack->context);
    free(stack);
}

static bool enlarge(struct pcre_stack *stack)
{
    size_t size = stack->size ? stack->size * 8 : FIRST_STACK;
    pcre2_jit_stack *jit = size <= LARGEST_STACK ? pcre2_jit_stack_create(FIRST_STACK, size, NULL) : NULL;
    if (!jit)
        return false;
    pcre2_jit_stack_assign(stack->context, NULL, jit);
    pcre2_jit_stack_free(stack->jit);
    stack->jit = jit;
    stack->size = size;
    return true;
}

/* Notes a match and fails it, so that PCRE2 backtracks into the others. */
static int keep_longest(const pcre2_callout_block *block, struct callouts *longest)
{
    if (longest->found && block->start_match != longest->span.start)
        return PCRE2_ERROR_CALLOUT;
    if (!longest->found || block->current_position > longest->span.end)
        longest->span = (struct span){block->start_match, block->current_position};
    longest->found = true;
    return longest->span.end == block->subject_length ? PCRE2_ERROR_CALLOUT : 1;
}

static bool take_same_character(const pcre2_callout_block *block, struct span *captured)
{
    uint32_t wanted, seen;
    size_t at = block->current_position;
    if (captured->start == captured->end || at == block->subject_length)
        return false;
    size_t length = utf8_decode(block->subject + captured->start, captured->end - captured->start, &wanted);
    utf8_decode(block->subject + at, block->subject_length - at, &seen);
    if (towupper(wanted) != towupper(seen))
        return false;
    captured->start += length;
    return true;
}

/* Returns 0 to go on, and 1 to backtrack. */
static int call_out(pcre2_callout_block *block, void *data)
{
    struct callouts *callouts = data;
    if (block->callout_string)
        return !callouts->pcre->test(callouts->pcre->test_context, (const char *)block->callout_string,
                                     (struct text){block->subject, block->subject_length},
                                     block->current_position);
    if (!callouts->pcre->longest) /* the user's own */
        return 0;
    if (block->callout_number == CALLOUT_MATCHED && callouts->wanted_end)
        return callouts->base + block->current_position != callouts->wanted_end;
    if (block->callout_number == CALLOUT_MATCHED)
        return callouts->any_span ? 0 : keep_longest(block, callouts);
    if (block->callout_number == CALLOUT_NEXT_IS_SAME)
        return !take_same_character(block, &callouts->captured);
    if (block->callout_number == CALLOUT_ALL_WAS_SAME)
        return callouts->captured.start != callouts->captured.end;
    size_t group = block->callout_number - CALLOUT_BEGIN_REFERENCE;
    if (group >= block->capture_top || block->offset_vector[2 * group] == PCRE2_UNSET)
        return 1;
    callouts->captured = (struct span){block->offset_vector[2 * group], block->offset_vector[2 * group + 1]};
    return 0;
}

static int run_on_part(struct pcre *pcre, struct pcre_stack *stack, struct text part, struct starts starts,
                       uint32_t options)
{
    while (pcre->utf8 && starts.first < part.length && utf8_is_continuation(part.bytes[starts.first]))
        starts.first++;
    pcre2_set_offset_limit(stack->context, starts.last < part.length ? starts.last : PCRE2_UNSET);
    int status;
    do
        status = pcre2_match(pcre->code, part.bytes, part.length, starts.first, options | PCRE2_NO_UTF_CHECK,
                             pcre->data, stack->context);
    while (status == PCRE2_ERROR_JIT_STACKLIMIT && enlarge(stack));
    return status;
}

/* No match takes in an invalid byte, so each valid part is searched by itself. PCRE2 can do that too, but
 * in 10.42 its JIT then never lets \D, \S or \W match a multibyte character, and its interpreter checks all
 * the rest at each call. */
static int run(struct pcre *pcre, struct pcre_stack *stack, const struct pcre_search *search,
               struct callouts *callouts, uint32_t options)
{
    struct text subject = search->subject;
    if (!pcre->utf8)
        return run_on_part(pcre, stack, subject, search->starts, options);
    struct valid_part own = {0}, *valid = search->valid ? search->valid : &own;
    if (search->starts.first < valid->start)
        *valid = own;
    for (size_t first = search->starts.first;; first = valid->next) {
        while (valid->next <= first) {
            valid->start = valid->next;
            valid->next += utf8_valid_prefix(subject.bytes + valid->start, subject.length - valid->start) + 1;
        }
        size_t base = callouts->base = valid->start, end = valid->next - 1;
        int status =
            run_on_part(pcre, stack, (struct text){subject.bytes + base, end - base},
                        (struct starts){first - base, search->starts.last - base},
                        options | (base > 0 ? PCRE2_NOTBOL : 0) | (end < subject.length ? PCRE2_NOTEOL : 0));
        if (status != PCRE2_ERROR_NOMATCH || callouts->found ||
            end >= MIN(subject.length, search->starts.last))
            return status;
    }
}

/* In a regex that was written from a tree, the groups that have names only define classes. */
static void take_groups(const struct pcre *pcre, size_t base, struct groups *groups)
{
    const size_t *ends = pcre2_get_ovector_pointer(pcre->data);
    uint32_t count = 0, named = 0;
    pcre2_pattern_info(pcre->code, PCRE2_INFO_CAPTURECOUNT, &count);
    if (pcre->longest)
        pcre2_pattern_info(pcre->code, PCRE2_INFO_NAMECOUNT, &named);
    groups->count = MIN(count - named, MOST_GROUPS);
    for (size_t i = 1; i <= groups->count; i++)
        groups->spans[i - 1] =
            ends[2 * i] == PCRE2_UNSET
                ? (struct span){SIZE_MAX, SIZE_MAX}
                : (struct span){base + MIN(ends[2 * i], ends[2 * i + 1]), base + ends[2 * i + 1]};
}

enum outcome pcre_find(struct pcre *pcre, struct pcre_stack *stack, struct pcre_search *search,
                       struct error *error)
{
    struct callouts longest = {.pcre = pcre, .wanted_end = search->wanted_end, .any_span = search->any_span};
    pcre2_set_callout(stack->context, pcre->longest || pcre->test ? call_out : NULL, &longest);
    pcre2_set_match_limit(stack->context, search->steps ? search->steps : STEP_LIMIT);
    int status = run(pcre, stack, search, &longest, search->open_ended ? PCRE2_PARTIAL_HARD : 0);
    search->cut_short = status == PCRE2_ERROR_PARTIAL;
    if (search->cut_short)
        status = run(pcre, stack, search, &longest, PCRE2_NOTEOL);
    if (status < PCRE2_ERROR_NOMATCH && status != PCRE2_ERROR_CALLOUT) {
        uint8_t reason[128];
        pcre2_get_error_message(status, reason, sizeof reason);
        error_set(error, "PCRE2 gave up: %s", (const char *)reason);
        return MATCH_FAILED;
    }
    if (status < 0 && !longest.found)
        return NO_MATCH;
    const size_t *ends = pcre2_get_ovector_pointer(pcre->data);
    search->span = longest.found ? longest.span : (struct span){MIN(ends[0], ends[1]), ends[1]};
    search->span = (struct span){longest.base + search->span.start, longest.base + search->span.end};
    if (search->groups)
        take_groups(pcre, longest.base, search->groups);
    return MATCH;
}

bool pcre_matches_character(struct pcre *pcre, uint32_t code)
{
    uint8_t text[UTF8_MAX] = {(uint8_t)code};
    size_t length = pcre->utf8 ? utf8_encode(code, text) : 1;
    int status = pcre2_match(pcre->code, text, length, 0, PCRE2_ANCHORED, pcre->data, NULL);
    if (status == PCRE2_ERROR_NOMEMORY)
        out_of_memory();
    return status >= 0;
}
