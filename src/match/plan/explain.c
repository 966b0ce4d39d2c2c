/* Describes plans to people. */
#include "match/plan/fields.h"
#include "match/plan/plan.h"

enum { MOST_NAMED = 3 };

static const char *plural(size_t count)
{
    return count == 1 ? "" : "s";
}

static void explain_literals(const struct literal_pass *pass, FILE *out)
{
    if (pass->literal_patterns > 0)
        fprintf(out, "  pfac: %zu pattern%s (only literals)\n", pass->literal_patterns,
                plural(pass->literal_patterns));
    if (pass->piece_patterns > 0)
        fprintf(out,
                "  hierarchical: %zu pattern%s (PFAC finds a piece that each needs; a slave runs those that "
                "are left)\n",
                pass->piece_patterns, plural(pass->piece_patterns));
    fprintf(out, "    %s; table %zu bytes\n", pass->pfac->table.summary, pass->pfac->table.bytes.count);
    if (pass->gate.ungated)
        fprintf(out,
                "    on a CPU, lines that start unlike the ^ patterns are searched for only %u of them\n",
                pfac_header(pass->gate.ungated)->literal_count);
}

static void name_patterns(const struct pattern_list *list, const struct ids *patterns, FILE *out)
{
    for (size_t i = 0; i < patterns->count && i < MOST_NAMED; i++) {
        struct error place = {0};
        pattern_blame(list, patterns->items[i], &place);
        fprintf(out, "%s%.*s", i ? ", " : "    ", (int)strlen(place.message) - 2, place.message);
    }
    fprintf(out, patterns->count > MOST_NAMED ? ", ...\n" : "\n");
}

static void explain_unit(const struct compiled *compiled, const struct unit *unit, FILE *out)
{
    static const char *const proofs[] = {"hits are exact",
                                         "hits on lines that are not ASCII are confirmed on the CPU",
                                         "hits are confirmed on the CPU"};
    bool is_dense =
        unit->kernel == KERNEL_BITSTREAM || compiled->choice == USE_AUTO || compiled->choice == USE_BITSTREAM;
    fprintf(out, "  %s: %zu pattern%s (%s)\n",
            unit->engine ? unit->engine->name
            : is_dense   ? "bitstream"
                         : "dfa",
            unit->patterns.count, plural(unit->patterns.count), unit->why);
    name_patterns(compiled->list, &unit->patterns, out);
    if (unit->table.bytes.count > 0)
        fprintf(out, "    %s; table %zu bytes; %s\n", unit->table.summary, unit->table.bytes.count,
                proofs[unit->certainty]);
    else if (compiled->choice == USE_AUTO && syntax_has_lines(compiled->syntax))
        fprintf(out, "    dfa takes over where the text makes that cheaper\n");
    else if (!is_dense)
        fprintf(out, "    states are built as the text needs them; srnfa takes over if they "
                     "outgrow the cache\n");
}

static void explain_plan(const struct compiled *compiled, const struct plan *plan, const char *title,
                         FILE *out)
{
    size_t passes = plan->units.count + (plan->literals != NULL) + (plan->addresses.count > 0);
    fprintf(out, "%s: %zu pass%s\n", title, passes, passes == 1 ? "" : "es");
    if (plan->literals)
        explain_literals(plan->literals, out);
    if (plan->literals && plan == &compiled->cpu && compiled->choice == USE_AUTO)
        fprintf(out, "    bitstream or dfa takes over where the text makes that cheaper\n");
    for (size_t i = 0; i < plan->units.count; i++)
        explain_unit(compiled, &plan->units.items[i], out);
    if (plan->addresses.count > 0)
        fprintf(out, "  addresses: each is read and looked up among the blocks; table %zu bytes\n",
                plan->addresses.count);
    if (plan->verifier.count > 0)
        fprintf(out, "  the device verifies those hits itself where it can; table %zu bytes\n",
                plan->verifier.count);
}

void explain_plans(const struct compiled *compiled, FILE *out)
{
    fprintf(out, "patterns: %u\ninstruction set: %s\n", pattern_count(compiled->list), compiled->simd->name);
    for (size_t i = 0; compiled->fields && i < compiled->fields->scopes.count; i++) {
        const struct scope *scope = compiled->fields->scopes.items[i];
        fprintf(out, "fields: %s\n", scope->names_as_given ? scope->names_as_given : "the whole line");
        explain_plan(&scope->compiled, &scope->compiled.cpu, "plan for their values", out);
    }
    if (compiled->fields)
        fprintf(out, "the plans below find the lines that are worth parsing\n");
    compiled = set_for_lines(compiled);
    if (compiled->blocks)
        fprintf(out, "address blocks: %zu\n", compiled->list->other_names.count);
    if (compiled->wide)
        fprintf(out, "UTF-16LE: the CPU narrows it, and searches the copy for indicators and addresses\n");
    explain_plan(compiled, &compiled->cpu, "CPU plan", out);
    struct plan plan;
    struct error error;
    if (plan_for_gpu(compiled, &plan, &error))
        explain_plan(compiled, &plan, "GPU plan", out);
    else
        fprintf(out, "GPU plan: none: %s\n", error.message);
    plan_free(&plan);
}
