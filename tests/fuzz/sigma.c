/* The input is a file of Sigma rules. Each of its lines is also an event, which must get the same verdicts
 * from the gates as from the rules alone. */
#include "query/sigma/judge.h"
#include "rules/sigma/load.h"
#include "targets.h"

static void judge_lines(struct sigma_rules *rules, struct text input)
{
    struct catalog *catalog = catalog_create(rules, "x", simd_choose(NULL, &(struct error){0}));
    struct judge *judge = judge_create(rules, catalog);
    struct evaluator *evaluator = evaluator_create(rules);
    struct event event = {0};
    uint8_t *memory = allocate(input.length + 2 * (size_t)TEXT_MARGIN, 1);
    for (struct text rest = {memcpy(memory + TEXT_MARGIN, input.bytes, input.length), input.length}, line;
         rest.length > 0; rest = text_after(rest, line.length + 1)) {
        const struct evaluation_result *result;
        line = (struct text){rest.bytes, strcspn((const char *)rest.bytes, "\n")};
        line = text_after(line, starts_with(line, "#", 1));
        rest = text_after(rest, (size_t)(line.bytes - rest.bytes));
        judge_line(judge, &(struct judged_line){.text = line}, &result);
        if (!starts_with(line, "{", 1) || !event_parse(&event, line, NULL) ||
            evaluate_event(evaluator, catalog_signs(catalog), &event, false)->holding.count > 0 ||
            starts_with(line, "{\"Event\"", strlen("{\"Event\"")))
            continue;
        const struct rule_set *set = catalog_find(
            catalog, (struct event_kind){.number = last_event_number(evaluator), .takes_given = true});
        require(evaluate_event(evaluator, set, &event, true)->holding.count ==
                    (result ? result->holding.count : 0),
                "a gate changed the verdicts");
    }
    free(memory);
    event_free(&event);
    evaluator_free(evaluator);
    judge_free(judge);
    catalog_free(catalog);
}

void fuzz_sigma(struct text input)
{
    struct sigma_loader loader = {.rules = sigma_rules_create(), .skips_bad_rules = true};
    struct error error = {0};
    silence_warnings();
    bool is_loaded = sigma_load_text(&loader, input, "fuzz", &error) && sigma_loader_finish(&loader, &error);
    require(is_loaded != failed(&error), "rules were refused without a reason");
    if (is_loaded)
        judge_lines(loader.rules, input);
    sigma_loader_free(&loader);
    sigma_rules_free(loader.rules);
}
