#include "cli/options.h"

enum { HELP_COLUMN = 30 };

static void print_option(const struct option *option)
{
    int width =
        option->letter ? printf("  -%c%s", option->letter, option->name ? ", " : "") : printf("      ");
    if (option->name)
        width += printf("--%s", option->name);
    if (option->use != NO_ARGUMENT)
        width += printf(option->use == NEEDS_ARGUMENT ? "=%s" : "[=%s]", option->argument_name);
    printf("%*s%s\n", MAX(HELP_COLUMN - width, 1), "", option->help);
}

void print_help(void)
{
    static const char *const titles[GROUP_HIDDEN] = {
        [GROUP_PATTERNS] = "Patterns",
        [GROUP_INDICATORS] = "Threat feeds and address blocks",
        [GROUP_OUTPUT] = "Output",
        [GROUP_CONTEXT] = "Context and records",
        [GROUP_EVENTS] = "Logs as events (each implies --events)",
        [GROUP_FILES] = "Which files, and how they are read",
        [GROUP_INSIDE] = "Inside archives and disk images",
        [GROUP_EVIDENCE] = "Files as evidence",
        [GROUP_BYTES] = "Raw bytes and signatures (the first six imply -O)",
        [GROUP_RULES] = "YARA verdicts",
        [GROUP_RUNNING] = "Where and how it runs"};
    printf("Usage: %s [OPTION]... PATTERNS [FILE]...\n"
           "Search for one pattern or a million, on GPUs or on every CPU core.\n"
           "It takes GNU grep's options. With no FILE, or for -, it reads standard input.\n",
           program_name());
    for (unsigned group = 0; group < GROUP_HIDDEN; group++) {
        printf("\n%s:\n", titles[group]);
        for (const struct option *option = options; option->help; option++)
            if (option->group == group)
                print_option(option);
    }
    printf("\nA SIZE may end in K, M, G or T, or start with 0x.\n"
           "The exit status is 0 if a line is selected, 1 if none is, and 2 on trouble.\n"
           "The full manual: man gpugrep\n");
}
