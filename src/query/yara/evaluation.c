#include "query/yara/evaluation.h"

#include "query/yara/archives.h"
#include "query/yara/landmarks.h"

enum { DEEPEST_REFERENCE = 8, NOT_JUDGED = 0 };

/* An evaluation, and the evidence that one of its passes has. */
struct pass {
    struct evidence evidence;
    struct evaluation *evaluation;
    unsigned depth;
    struct ids open; /* the rules that are unknown so far */
    struct module_request request;
};

static struct pass pass_of(struct evaluation *evaluation,
                           enum truth (*truth_of_rule)(struct evidence *, uint32_t))
{
    return (struct pass){.evidence = {evaluation->rules, &evaluation->content, evaluation->file_names,
                                      .truth_of_rule = truth_of_rule,
                                      .has_read_path = &evaluation->has_read_path,
                                      .landmarks = evaluation->landmarks},
                         .evaluation = evaluation,
                         .depth = 0};
}

static enum truth keep_truth(struct evaluation *evaluation, uint32_t rule, enum truth truth)
{
    evaluation->truths[rule] = (uint8_t)(truth + 1);
    return truth;
}

static enum truth truth_before_search(struct evidence *evidence, uint32_t rule)
{
    struct pass *pass = (struct pass *)evidence;
    struct evaluation *evaluation = pass->evaluation;
    if (evaluation->truths[rule] != NOT_JUDGED)
        return evaluation->truths[rule] - 1;
    if (pass->depth == DEEPEST_REFERENCE)
        return TRUTH_UNKNOWN;
    struct value outer[MOST_VARIABLES]; /* it may be referred to in the middle of a loop */
    memcpy(outer, evidence->variables, sizeof outer);
    pass->depth++;
    enum truth truth = judge(evidence, &evaluation->rules->all.items[rule]);
    pass->depth--;
    memcpy(evidence->variables, outer, sizeof outer);
    return keep_truth(evaluation, rule, truth);
}

static void find_landmarks_for(struct evaluation *evaluation, uint32_t pattern)
{
    const struct rules *rules = evaluation->rules;
    const struct rule_string *string = &rules->strings.items[rules->string_of_pattern.items[pattern]];
    if (!evaluation->landmarks && (string->first_landmark || string->last_landmark)) {
        struct pass pass = pass_of(evaluation, NULL);
        evaluation->landmarks = find_landmarks(&pass.evidence);
    }
}

/* While a report wants hits that come before the needed ones, no count can stand for both kinds. */
static struct wanted hits_lacking(struct evaluation *evaluation, const struct rule_string *string,
                                  uint32_t pattern, uint64_t offset)
{
    const struct rules *rules = evaluation->rules;
    find_landmarks_for(evaluation, pattern);
    const struct hits *hits = hits_of_pattern(&evaluation->hits, pattern_owner(rules->list, pattern));
    struct extent needed = needed_starts(rules, pattern, evaluation->landmarks);
    size_t earlier = hits_find(hits, offset), unneeded = MIN(earlier, hits_find(hits, hits->needed.start));
    if (string->is_reported && offset < needed.start && earlier < string->wanted)
        return (struct wanted){.count = UINT32_MAX, .first = 0, .last = UINT64_MAX};
    if (!string->is_reported && needed.start >= needed.end)
        return (struct wanted){0};
    return (struct wanted){.count = string->wanted - (uint32_t)(earlier - unneeded),
                           .first = needed.start,
                           .last = string->is_reported ? UINT64_MAX : needed.end - 1};
}

/* What is no plain file gets a verdict by its hits; see sum_up. */
static bool wants_hits_of_true_rules(const struct evaluation *evaluation)
{
    return evaluation->rules->reports_strings || !evaluation->is_file || evaluation->is_stored_archive ||
           evaluation->was_judged;
}

static struct wanted matches_wanted(struct quota *quota, uint32_t pattern, uint64_t offset)
{
    struct evaluation *evaluation = (struct evaluation *)quota;
    const struct rules *rules = evaluation->rules;
    const struct rule_string *string = &rules->strings.items[rules->string_of_pattern.items[pattern]];
    pthread_mutex_lock(&evaluation->lock);
    if (evaluation->truths[string->rule] == NOT_JUDGED) {
        struct pass pass = pass_of(evaluation, truth_before_search);
        pass.evidence.is_hasty = true;
        pass.evidence.possible = evaluation->possible;
        truth_before_search(&pass.evidence, string->rule);
    }
    enum truth truth = evaluation->truths[string->rule] - 1;
    struct wanted wanted =
        truth == TRUTH_UNKNOWN || (truth == TRUTH_TRUE && wants_hits_of_true_rules(evaluation))
            ? hits_lacking(evaluation, string, pattern, offset)
            : (struct wanted){0};
    pthread_mutex_unlock(&evaluation->lock);
    return wanted;
}

/* A rule's strings are numbered in a row, so those that may occur come together. */
static void foresee(struct quota *quota, const struct ids *patterns)
{
    struct evaluation *evaluation = (struct evaluation *)quota;
    const struct rules *rules = evaluation->rules;
    size_t count = pattern_count(rules->list);
    free(evaluation->possible);
    evaluation->possible = allocate(bitmap_words(count), sizeof *evaluation->possible);
    for (size_t i = 0; i < patterns->count; i++)
        bit_set(evaluation->possible, pattern_owner(rules->list, patterns->items[i]));
    for (size_t pattern = bit_next(evaluation->possible, 0, count); pattern < count;) {
        uint32_t id = rules->strings.items[rules->string_of_pattern.items[pattern]].rule, strings = 0;
        const struct rule *rule = &rules->all.items[id];
        for (; pattern < count && rules->string_of_pattern.items[pattern] < rule->strings.end;
             pattern = bit_next(evaluation->possible, pattern + 1, count))
            strings++;
        if (strings < rule->fewest_strings)
            keep_truth(evaluation, id, TRUTH_FALSE);
    }
}

struct evaluation *evaluation_open(const struct rules *rules, struct source *source, const char *path,
                                   const char *name)
{
    struct evaluation *evaluation = allocate(1, sizeof *evaluation);
    const char *dot = strrchr(name, '.');
    *evaluation =
        (struct evaluation){.quota = {matches_wanted, foresee},
                            .rules = rules,
                            .silenced = NO_ID,
                            .silencer = NO_ID,
                            .lock = PTHREAD_MUTEX_INITIALIZER,
                            .file_names = {[FILE_NAME] = text_of(name),
                                           [FILE_PATH] = text_of(path),
                                           [FILE_EXTENSION] = text_of(dot && dot > name ? dot : "")},
                            .truths = allocate(rules->all.count, 1),
                            .is_stored_archive = source->node->kind == NODE_STORED_ARCHIVE,
                            .was_judged = source->node->was_judged,
                            .is_file = !source->regions,
                            .sound_to = UINT64_MAX};
    content_open(&evaluation->content, source);
    return evaluation;
}

void evaluation_free(struct evaluation *evaluation)
{
    if (!evaluation)
        return;
    content_close(&evaluation->content);
    hit_table_free(&evaluation->hits);
    pthread_mutex_destroy(&evaluation->lock);
    free(evaluation->verdicts.items);
    free(evaluation->undecided.items);
    free(evaluation->possible);
    free(evaluation->truths);
    free(evaluation->landmarks);
    free(evaluation);
}

void evaluation_add(struct evaluation *evaluation, struct found *found, uint64_t offset)
{
    pthread_mutex_lock(&evaluation->lock);
    for (size_t i = 0; evaluation->rules->landmarks.count > 0 && i < found->matches.count; i++)
        find_landmarks_for(evaluation, found->matches.items[i].pattern);
    hit_table_add(&evaluation->hits, evaluation->rules, evaluation->landmarks, found, offset);
    pthread_mutex_unlock(&evaluation->lock);
}

/* A rule refers only to earlier ones, and those have had their turn. One that was skipped had no hit. */
static enum truth truth_after_search(struct evidence *evidence, uint32_t rule)
{
    uint8_t kept = ((struct pass *)evidence)->evaluation->truths[rule];
    return kept != NOT_JUDGED ? (enum truth)(kept - 1) : evidence->has_all_hits ? TRUTH_FALSE : TRUTH_UNKNOWN;
}

/* Judges the open rules in order, and leaves open those that are still unknown. */
static void judge_open(struct pass *pass)
{
    struct evaluation *evaluation = pass->evaluation;
    struct evidence *evidence = &pass->evidence;
    size_t kept = 0;
    evaluation->why_undecided.message[0] = '\0';
    for (size_t i = 0; i < pass->open.count; i++) {
        uint32_t id = pass->open.items[i];
        const struct rule *rule = &evaluation->rules->all.items[id];
        evidence->wants_modules = evidence->wants_entry_point = false;
        evidence->why.message[0] = '\0';
        keep_truth(evaluation, id, TRUTH_FALSE); /* if it refers to itself */
        if (keep_truth(evaluation, id, judge(evidence, rule)) != TRUTH_UNKNOWN)
            continue;
        pass->open.items[kept++] = id;
        pass->request.modules |= evidence->wants_modules ? rule->modules : 0;
        pass->request.wants_entry_point |= evidence->wants_entry_point;
        if (!failed(&evaluation->why_undecided))
            evaluation->why_undecided = evidence->why;
    }
    pass->open.count = kept;
}

static void use_modules(struct module_request *request, struct modules *modules)
{
    struct pass *pass = (struct pass *)((char *)request - offsetof(struct pass, request));
    pass->evidence.modules = modules;
    judge_open(pass);
}

static void use_bytes(void *opaque, struct text bytes)
{
    struct pass *pass = opaque;
    with_modules(pass->evaluation->rules->library, bytes, &pass->request, &pass->evaluation->why_undecided);
}

/* If the modules did not see the true bytes, what they decided is unknown again. */
static void judge_with_modules(struct pass *pass)
{
    struct evaluation *evaluation = pass->evaluation;
    struct ids open = {0};
    for (size_t i = 0; i < pass->open.count; i++)
        ARRAY_PUSH(open, pass->open.items[i]);
    const char *why = content_lend(&evaluation->content, use_bytes, pass);
    for (size_t i = 0; why && i < open.count; i++)
        keep_truth(evaluation, open.items[i], TRUTH_UNKNOWN);
    if (why)
        error_set(&evaluation->why_undecided, "%s", why);
    free(open.items);
}

/* By namespace, whether all its global rules hold. The caller frees them. */
static enum truth *judge_name_spaces(const struct evaluation *evaluation, const struct ids *tried)
{
    const struct rules *rules = evaluation->rules;
    enum truth *truths = allocate(rules->name_spaces.count, sizeof *truths);
    for (size_t i = 0; i < rules->name_spaces.count; i++)
        truths[i] = TRUTH_TRUE;
    for (const uint32_t *id = tried->items; id < tried->items + tried->count; id++) {
        const struct rule *rule = &rules->all.items[*id];
        enum truth truth = evaluation->truths[*id] - 1;
        if (rule->is_global && truth != TRUTH_TRUE && truths[rule->name_space] != TRUTH_FALSE)
            truths[rule->name_space] = truth;
    }
    return truths;
}

/* A global rule that is false for a rule that holds, if all such rules came from other sources; or NO_ID. */
static uint32_t foreign_silencer(const struct evaluation *evaluation, const struct rule *silenced)
{
    const struct rules *rules = evaluation->rules;
    uint32_t silencer = NO_ID;
    for (const uint32_t *id = rules->globals.items; id < rules->globals.items + rules->globals.count; id++) {
        const struct rule *global = &rules->all.items[*id];
        if (global->name_space != silenced->name_space || evaluation->truths[*id] - 1 != TRUTH_FALSE)
            continue;
        if (global->source == silenced->source)
            return NO_ID;
        silencer = MIN(silencer, *id);
    }
    return silencer;
}

bool evaluation_has_hint(const struct evaluation *evaluation, struct error *hint)
{
    if (evaluation->silencer == NO_ID)
        return false;
    const struct rule *rules = evaluation->rules->all.items, *global = &rules[evaluation->silencer];
    error_set(hint,
              "the global rule %s (%s:%zu) silences %s, which is from another --yara; --yara=NAME:PATH gives "
              "rules a namespace of their own",
              (const char *)global->full_name.bytes, global->origin.file, global->origin.line,
              (const char *)rules[evaluation->silenced].full_name.bytes);
    return true;
}

/* Every global rule of a rule's namespace must hold. Where the input was cut short, any rule may be unknown,
 * so only those that have a hit are named. What the files leave of a disk is no file, so there a verdict
 * needs a hit. An archive as it is stored gets the verdicts that are about it, and its gaps, or all of it if
 * it fails to open, then get the rest. */
static void sum_up(struct pass *pass, const struct ids *tried, const struct ids *hit_rules)
{
    struct evaluation *evaluation = pass->evaluation;
    const struct rule *rules = evaluation->rules->all.items;
    enum truth *name_spaces = judge_name_spaces(evaluation, tried);
    struct ids about = evaluation->is_stored_archive || evaluation->was_judged
                           ? rules_about_archive(&pass->evidence, tried)
                           : (struct ids){0};
    for (const uint32_t *id = tried->items; id < tried->items + tried->count; id++) {
        enum truth truth = evaluation->truths[*id] - 1, globally = name_spaces[rules[*id].name_space];
        if (truth == TRUTH_FALSE || rules[*id].is_private ||
            (!evaluation->is_file && !ids_has(hit_rules, *id)) ||
            ids_has(&about, *id) != evaluation->is_stored_archive)
            continue;
        if (truth == TRUTH_TRUE && globally == TRUTH_FALSE && evaluation->silencer == NO_ID &&
            (evaluation->silencer = foreign_silencer(evaluation, &rules[*id])) != NO_ID)
            evaluation->silenced = *id;
        if (globally == TRUTH_FALSE)
            continue;
        if (truth == TRUTH_TRUE && globally == TRUTH_TRUE)
            ARRAY_PUSH(evaluation->verdicts, *id);
        else if (pass->evidence.has_all_hits || ids_has(hit_rules, *id))
            ARRAY_PUSH(evaluation->undecided, *id);
    }
    free(about.items);
    free(name_spaces);
    if (!failed(&evaluation->why_undecided))
        error_set(&evaluation->why_undecided, pass->evidence.has_all_hits
                                                  ? "a module's value is not of the type that is wanted"
                                                  : "not all of it could be searched");
}

static void conclude(struct evaluation *evaluation, bool is_whole)
{
    const struct rules *rules = evaluation->rules;
    struct pass pass = pass_of(evaluation, truth_after_search);
    struct ids hit_rules = {0}, tried = {0};
    evaluation->overflowed = hit_table_close(&evaluation->hits, rules, evaluation->sound_to, &hit_rules);
    if (evaluation->content.size == UINT64_MAX && evaluation->sound_to == UINT64_MAX)
        evaluation->content.size = evaluation->size;
    bool needs_a_hit = !evaluation->is_file && hit_rules.count == 0; /* and so no rule can hold */
    for (size_t i = 0; !needs_a_hit && i < hit_rules.count + rules->always_tried.count; i++)
        ARRAY_PUSH(tried,
                   i < hit_rules.count ? hit_rules.items[i] : rules->always_tried.items[i - hit_rules.count]);
    ids_make_set(&tried);
    for (size_t i = 0; i < tried.count; i++)
        if (evaluation->truths[tried.items[i]] == NOT_JUDGED ||
            evaluation->truths[tried.items[i]] - 1 == TRUTH_UNKNOWN)
            ARRAY_PUSH(pass.open, tried.items[i]);
    for (uint8_t *truth = evaluation->truths;
         (truth = memchr(truth, TRUTH_UNKNOWN + 1, rules->all.count - (size_t)(truth - evaluation->truths)));)
        *truth = NOT_JUDGED;
    pass.evidence.hits = &evaluation->hits;
    pass.evidence.has_all_hits = is_whole;
    pass.request.use = use_modules;
    judge_open(&pass);
    if (pass.request.modules || pass.request.wants_entry_point)
        judge_with_modules(&pass);
    if (tried.count > 0)
        sum_up(&pass, &tried, &hit_rules);
    if (evaluation->verdicts.count == 0 || !rules->reports_strings) {
        content_close(&evaluation->content);
        hit_table_free(&evaluation->hits);
    }
    void *owned[] = {hit_rules.items, tried.items, pass.open.items, evaluation->truths, evaluation->possible};
    for (size_t i = 0; i < COUNT_OF(owned); i++)
        free(owned[i]);
    evaluation->truths = NULL;
    evaluation->possible = NULL;
}

void evaluation_end_job(struct evaluation *evaluation, struct job_end end)
{
    pthread_mutex_lock(&evaluation->lock);
    evaluation->size = MAX(evaluation->size, end.offset);
    evaluation->sound_to = end.is_cut ? MIN(evaluation->sound_to, end.offset) : evaluation->sound_to;
    evaluation->has_gaps |= end.has_gaps;
    evaluation->job_count = end.is_last ? end.number + 1 : evaluation->job_count;
    bool is_done = ++evaluation->ended_jobs == evaluation->job_count;
    pthread_mutex_unlock(&evaluation->lock);
    if (is_done)
        conclude(evaluation, evaluation->sound_to == UINT64_MAX && !evaluation->has_gaps);
}
