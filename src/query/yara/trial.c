#include "query/yara/trial.h"

#include "query/yara/archives.h"
#include "query/yara/landmarks.h"

enum { DEEPEST_REFERENCE = 8, NOT_JUDGED = 0 };

/* A trial, and the evidence that one of its evaluations has. */
struct hearing {
    struct evidence evidence;
    struct trial *trial;
    unsigned depth;
    struct ids open; /* the rules that are unknown so far */
    struct module_request request;
};

static struct hearing hearing_of(struct trial *trial,
                                 enum truth (*truth_of_rule)(struct evidence *, uint32_t))
{
    return (struct hearing){{trial->rules, &trial->content, trial->file_names, .truth_of_rule = truth_of_rule,
                             .landmarks = trial->landmarks},
                            trial,
                            .depth = 0};
}

static enum truth keep_truth(struct trial *trial, uint32_t rule, enum truth truth)
{
    trial->truths[rule] = (uint8_t)(truth + 1);
    return truth;
}

static enum truth truth_before_search(struct evidence *evidence, uint32_t rule)
{
    struct hearing *hearing = (struct hearing *)evidence;
    struct trial *trial = hearing->trial;
    if (trial->truths[rule] != NOT_JUDGED)
        return trial->truths[rule] - 1;
    if (hearing->depth == DEEPEST_REFERENCE)
        return TRUTH_UNKNOWN;
    struct value outer[MOST_VARIABLES]; /* it may be referred to in the middle of a loop */
    memcpy(outer, evidence->variables, sizeof outer);
    hearing->depth++;
    enum truth truth = judge(evidence, &trial->rules->all.items[rule]);
    hearing->depth--;
    memcpy(evidence->variables, outer, sizeof outer);
    return keep_truth(trial, rule, truth);
}

/* Only the first part of a string that has gaps starts where the string does. */
static struct wanted narrow_to_landmarks(struct trial *trial, const struct rule_string *string,
                                         uint32_t pattern, struct wanted wanted)
{
    if (wanted.count == 0 || !(string->first_landmark || string->last_landmark) ||
        pattern_owner(trial->rules->list, pattern) != string->first_pattern)
        return wanted;
    if (!trial->landmarks) {
        struct hearing hearing = hearing_of(trial, NULL);
        trial->landmarks = find_landmarks(&hearing.evidence);
    }
    struct value first = trial->landmarks[string->first_landmark],
                 last = trial->landmarks[string->last_landmark];
    if (first.kind == VALUE_UNDEFINED || last.kind == VALUE_UNDEFINED || (is_known(last) && last.integer < 0))
        return (struct wanted){0};
    return (struct wanted){wanted.count, is_known(first) ? (uint64_t)MAX(first.integer, 0) : 0,
                           is_known(last) ? (uint64_t)last.integer : UINT64_MAX};
}

static struct wanted matches_wanted(struct quota *quota, uint32_t pattern, uint64_t offset)
{
    struct trial *trial = (struct trial *)quota;
    const struct rules *rules = trial->rules;
    const struct rule_string *string = &rules->strings.items[rules->string_of_pattern.items[pattern]];
    pthread_mutex_lock(&trial->lock);
    if (trial->truths[string->rule] == NOT_JUDGED) {
        struct hearing hearing = hearing_of(trial, truth_before_search);
        hearing.evidence.is_hasty = true;
        hearing.evidence.possible = trial->possible;
        truth_before_search(&hearing.evidence, string->rule);
    }
    enum truth truth = trial->truths[string->rule] - 1;
    size_t earlier =
        truth == TRUTH_UNKNOWN || (truth == TRUTH_TRUE && rules->reports_strings)
            ? hits_find(hits_of_pattern(&trial->hits, pattern_owner(rules->list, pattern)), offset)
            : string->wanted;
    struct wanted wanted = narrow_to_landmarks(
        trial, string, pattern, (struct wanted){string->wanted - (uint32_t)earlier, 0, UINT64_MAX});
    pthread_mutex_unlock(&trial->lock);
    return wanted;
}

/* A rule's strings are numbered in a row, so those that may occur come together. */
static void foresee(struct quota *quota, const struct ids *patterns)
{
    struct trial *trial = (struct trial *)quota;
    const struct rules *rules = trial->rules;
    size_t count = pattern_count(rules->list);
    free(trial->possible);
    trial->possible = allocate(bitmap_words(count), sizeof *trial->possible);
    for (size_t i = 0; i < patterns->count; i++)
        bit_set(trial->possible, pattern_owner(rules->list, patterns->items[i]));
    for (size_t pattern = bit_next(trial->possible, 0, count); pattern < count;) {
        uint32_t id = rules->strings.items[rules->string_of_pattern.items[pattern]].rule, strings = 0;
        const struct rule *rule = &rules->all.items[id];
        for (; pattern < count && rules->string_of_pattern.items[pattern] < rule->strings.end;
             pattern = bit_next(trial->possible, pattern + 1, count))
            strings++;
        if (strings < rule->fewest_strings)
            keep_truth(trial, id, TRUTH_FALSE);
    }
}

struct trial *trial_open(const struct rules *rules, struct source *source, const char *path, const char *name)
{
    struct trial *trial = allocate(1, sizeof *trial);
    const char *dot = strrchr(name, '.');
    *trial = (struct trial){{matches_wanted, foresee},
                            rules,
                            .lock = PTHREAD_MUTEX_INITIALIZER,
                            .file_names = {[FILE_NAME] = text_of(name),
                                           [FILE_PATH] = text_of(path),
                                           [FILE_EXTENSION] = text_of(dot && dot > name ? dot : "")},
                            .truths = allocate(rules->all.count, 1),
                            .view = source->view,
                            .is_file = !source->stretches,
                            .sound_to = UINT64_MAX};
    content_open(&trial->content, source);
    return trial;
}

void trial_free(struct trial *trial)
{
    if (!trial)
        return;
    content_close(&trial->content);
    hit_table_free(&trial->hits);
    pthread_mutex_destroy(&trial->lock);
    free(trial->verdicts.items);
    free(trial->undecided.items);
    free(trial->possible);
    free(trial->truths);
    free(trial->landmarks);
    free(trial);
}

void trial_add(struct trial *trial, struct found *found, uint64_t offset)
{
    pthread_mutex_lock(&trial->lock);
    hit_table_add(&trial->hits, trial->rules, found, offset);
    pthread_mutex_unlock(&trial->lock);
}

/* A rule refers only to earlier ones, and those have had their turn. One that was skipped had no hit. */
static enum truth truth_after_search(struct evidence *evidence, uint32_t rule)
{
    uint8_t kept = ((struct hearing *)evidence)->trial->truths[rule];
    return kept != NOT_JUDGED ? (enum truth)(kept - 1) : evidence->has_all_hits ? TRUTH_FALSE : TRUTH_UNKNOWN;
}

/* Judges the open rules in order, and leaves open those that are still unknown. */
static void judge_open(struct hearing *hearing)
{
    struct trial *trial = hearing->trial;
    struct evidence *evidence = &hearing->evidence;
    size_t kept = 0;
    trial->why_undecided.message[0] = '\0';
    for (size_t i = 0; i < hearing->open.count; i++) {
        uint32_t id = hearing->open.items[i];
        const struct rule *rule = &trial->rules->all.items[id];
        evidence->wants_modules = evidence->wants_entry_point = false;
        evidence->why.message[0] = '\0';
        keep_truth(trial, id, TRUTH_FALSE); /* if it refers to itself */
        if (keep_truth(trial, id, judge(evidence, rule)) != TRUTH_UNKNOWN)
            continue;
        hearing->open.items[kept++] = id;
        hearing->request.modules |= evidence->wants_modules ? rule->modules : 0;
        hearing->request.wants_entry_point |= evidence->wants_entry_point;
        if (!failed(&trial->why_undecided))
            trial->why_undecided = evidence->why;
    }
    hearing->open.count = kept;
}

static void use_modules(struct module_request *request, struct modules *modules)
{
    struct hearing *hearing = (struct hearing *)((char *)request - offsetof(struct hearing, request));
    hearing->evidence.modules = modules;
    judge_open(hearing);
}

static void use_bytes(void *opaque, struct text bytes)
{
    struct hearing *hearing = opaque;
    with_modules(hearing->trial->rules->library, bytes, &hearing->request, &hearing->trial->why_undecided);
}

/* Every global rule must hold. Where the input was cut short, any rule may be unknown, so only those that
 * have a hit are named. What the files leave of a disk is no file, so there a verdict needs a hit. An archive
 * as it is stored gets the verdicts that are about it, and if it fails to open it then gets the rest. */
static void sum_up(struct hearing *hearing, const struct ids *tried, const struct ids *hit_rules)
{
    struct trial *trial = hearing->trial;
    const struct rule *rules = trial->rules->all.items;
    enum truth globally = TRUTH_TRUE;
    struct ids about =
        trial->view != VIEW_TEXT ? rules_about_archive(&hearing->evidence, tried) : (struct ids){0};
    for (const uint32_t *id = tried->items; id < tried->items + tried->count && globally != TRUTH_FALSE; id++)
        if (rules[*id].is_global && trial->truths[*id] - 1 != TRUTH_TRUE)
            globally = trial->truths[*id] - 1;
    for (const uint32_t *id = tried->items; id < tried->items + tried->count && globally != TRUTH_FALSE;
         id++) {
        enum truth truth = trial->truths[*id] - 1;
        if (truth == TRUTH_FALSE || rules[*id].is_private || (!trial->is_file && !ids_has(hit_rules, *id)) ||
            ids_has(&about, *id) != (trial->view == VIEW_ARCHIVE))
            continue;
        if (truth == TRUTH_TRUE && globally == TRUTH_TRUE)
            ARRAY_PUSH(trial->verdicts, *id);
        else if (hearing->evidence.has_all_hits || ids_has(hit_rules, *id))
            ARRAY_PUSH(trial->undecided, *id);
    }
    free(about.items);
    if (!failed(&trial->why_undecided))
        error_set(&trial->why_undecided, hearing->evidence.has_all_hits
                                             ? "a module's value is not of the type that is wanted"
                                             : "not all of it could be searched");
}

static void conclude(struct trial *trial, bool is_whole)
{
    const struct rules *rules = trial->rules;
    struct hearing hearing = hearing_of(trial, truth_after_search);
    struct ids hit_rules = {0}, tried = {0};
    trial->overflowed = hit_table_close(&trial->hits, rules, trial->sound_to, &hit_rules);
    if (trial->content.size == UINT64_MAX && trial->sound_to == UINT64_MAX)
        trial->content.size = trial->size;
    for (size_t i = 0; i < hit_rules.count + rules->always_tried.count; i++)
        ARRAY_PUSH(tried,
                   i < hit_rules.count ? hit_rules.items[i] : rules->always_tried.items[i - hit_rules.count]);
    ids_make_set(&tried);
    for (size_t i = 0; i < tried.count; i++)
        if (trial->truths[tried.items[i]] == NOT_JUDGED || trial->truths[tried.items[i]] - 1 == TRUTH_UNKNOWN)
            ARRAY_PUSH(hearing.open, tried.items[i]);
    for (uint8_t *truth = trial->truths;
         (truth = memchr(truth, TRUTH_UNKNOWN + 1, rules->all.count - (size_t)(truth - trial->truths)));)
        *truth = NOT_JUDGED;
    hearing.evidence.hits = &trial->hits;
    hearing.evidence.has_all_hits = is_whole;
    hearing.request.use = use_modules;
    judge_open(&hearing);
    const char *why = hearing.request.modules || hearing.request.wants_entry_point
                          ? content_lend(&trial->content, use_bytes, &hearing)
                          : NULL;
    if (why)
        error_set(&trial->why_undecided, "%s", why);
    if (tried.count > 0)
        sum_up(&hearing, &tried, &hit_rules);
    if (trial->verdicts.count == 0 || !rules->reports_strings) {
        content_close(&trial->content);
        hit_table_free(&trial->hits);
    }
    void *owned[] = {hit_rules.items, tried.items, hearing.open.items, trial->truths, trial->possible};
    for (size_t i = 0; i < COUNT_OF(owned); i++)
        free(owned[i]);
    trial->truths = NULL;
    trial->possible = NULL;
}

void trial_end_job(struct trial *trial, struct job_end end)
{
    pthread_mutex_lock(&trial->lock);
    trial->size = MAX(trial->size, end.offset);
    trial->sound_to = end.is_cut ? MIN(trial->sound_to, end.offset) : trial->sound_to;
    trial->has_gaps |= end.has_gaps;
    trial->job_count = end.is_last ? end.number + 1 : trial->job_count;
    bool is_done = ++trial->ended_jobs == trial->job_count;
    pthread_mutex_unlock(&trial->lock);
    if (is_done)
        conclude(trial, trial->sound_to == UINT64_MAX && !trial->has_gaps);
}
