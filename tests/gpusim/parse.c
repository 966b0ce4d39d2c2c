#include <ctype.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "ptx.h"

enum symbol_kind { SYMBOL_REGISTER, SYMBOL_REGISTER_RANGE, SYMBOL_ADDRESS, SYMBOL_LABEL, SYMBOL_LABEL_USE };

struct symbol {
    char name[256];
    enum symbol_kind kind;
    unsigned value, count, bits;
};

struct parser {
    const char *at;
    unsigned line;
    char token[256];
    struct kernel *kernel;
    struct symbol *symbols;
    size_t symbol_count, module_symbols;
};

static bool is_word_character(char c)
{
    return isalnum((unsigned char)c) || (c && strchr("_$%.", c));
}

static void advance(struct parser *parser)
{
    while (isspace((unsigned char)*parser->at) || strncmp(parser->at, "//", 2) == 0) {
        parser->line += *parser->at == '\n';
        parser->at += *parser->at == '/' ? strcspn(parser->at, "\n") : 1;
    }
    size_t length = 0;
    while (is_word_character(parser->at[length]))
        length++;
    length = length ? length : *parser->at != '\0';
    snprintf(parser->token, sizeof parser->token, "%.*s", (int)length, parser->at);
    parser->at += length;
}

static bool take(struct parser *parser, const char *token)
{
    bool present = strcmp(parser->token, token) == 0;
    if (present)
        advance(parser);
    return present;
}

static void expect(struct parser *parser, const char *token)
{
    if (!take(parser, token))
        fault("PTX line %u: expected '%s', not '%s'", parser->line, token, parser->token);
}

static uint64_t take_number(struct parser *parser)
{
    bool negative = take(parser, "-");
    char *end;
    uint64_t value = strtoull(parser->token, &end, 0);
    if (end == parser->token || (*end && strcmp(end, "U") != 0))
        fault("PTX line %u: unknown operand '%s'", parser->line, parser->token);
    advance(parser);
    return negative ? -value : value;
}

/* Arrays grow at each power of two. */
static void *make_room(void *items, size_t count, size_t size)
{
    if (count & (count - 1))
        return items;
    items = reallocarray(items, 2 * count + 1, size);
    if (!items)
        fault("out of memory");
    return items;
}

/* Named by the present token, which it consumes. */
static struct symbol *add_symbol(struct parser *parser, enum symbol_kind kind, unsigned value)
{
    parser->symbols = make_room(parser->symbols, parser->symbol_count, sizeof *parser->symbols);
    struct symbol *symbol = &parser->symbols[parser->symbol_count++];
    *symbol = (struct symbol){.kind = kind, .value = value};
    memcpy(symbol->name, parser->token, sizeof symbol->name);
    advance(parser);
    return symbol;
}

static unsigned take_type_bits(struct parser *parser)
{
    unsigned bits = strcmp(parser->token, ".pred") == 0 ? 1 : (unsigned)strtoul(parser->token + 2, NULL, 10);
    if (bits == 0)
        fault("PTX line %u: unknown type '%s'", parser->line, parser->token);
    advance(parser);
    return bits;
}

static void parse_registers(struct parser *parser)
{
    unsigned bits = take_type_bits(parser);
    do {
        struct symbol *symbol = add_symbol(parser, SYMBOL_REGISTER, parser->kernel->register_count);
        symbol->bits = bits;
        symbol->count = 1;
        if (take(parser, "<")) {
            symbol->kind = SYMBOL_REGISTER_RANGE;
            symbol->count = (unsigned)take_number(parser);
            expect(parser, ">");
        }
        parser->kernel->register_count += symbol->count;
    } while (take(parser, ","));
}

/* A parameter or a shared variable, placed after the `used` bytes of its space. */
static struct parameter parse_variable(struct parser *parser, size_t *used)
{
    size_t alignment = take(parser, ".align") ? take_number(parser) : 0, size = take_type_bits(parser) / 8;
    alignment = alignment ? alignment : size + !size;
    size_t offset = (*used + alignment - 1) / alignment * alignment;
    add_symbol(parser, SYMBOL_ADDRESS, (unsigned)offset);
    if (take(parser, "[")) {
        size *= take_number(parser);
        expect(parser, "]");
    }
    *used = offset + size;
    return (struct parameter){offset, size};
}

static struct operand constant(struct kernel *kernel, uint64_t value)
{
    unsigned index = 0;
    while (index < kernel->constant_count && kernel->constants[index][0] != value)
        index++;
    if (index == kernel->constant_count) {
        kernel->constants = make_room(kernel->constants, kernel->constant_count++, sizeof(lanes));
        for (int lane = 0; lane < LANES; lane++)
            kernel->constants[index][lane] = value;
    }
    return (struct operand){true, (int)index, 64};
}

static bool resolve(const struct parser *parser, const struct symbol *symbol, struct operand *operand)
{
    size_t length = strlen(symbol->name);
    if (symbol->kind > SYMBOL_ADDRESS || strncmp(symbol->name, parser->token, length) != 0)
        return false;
    const char *suffix = parser->token + length;
    unsigned long number = strtoul(suffix, NULL, 10);
    if (symbol->kind == SYMBOL_REGISTER_RANGE ? !isdigit((unsigned char)*suffix) || number >= symbol->count
                                              : *suffix != '\0')
        return false;
    *operand = symbol->kind == SYMBOL_ADDRESS
                   ? constant(parser->kernel, symbol->value)
                   : (struct operand){false, (int)(symbol->value + number), symbol->bits};
    return true;
}

static struct operand parse_value(struct parser *parser)
{
    static const char *const specials[SPECIAL_COUNT] = {"%tid.x", "%ntid.x", "%ctaid.x", "%nctaid.x",
                                                        "%laneid"};
    struct operand operand;
    for (int i = 0; i < SPECIAL_COUNT; i++)
        if (take(parser, specials[i]))
            return (struct operand){false, i, 32};
    for (size_t i = 0; i < parser->symbol_count; i++) {
        if (resolve(parser, &parser->symbols[i], &operand)) {
            advance(parser);
            return operand;
        }
    }
    return constant(parser->kernel, take_number(parser));
}

static void parse_operands(struct parser *parser, struct instruction *instruction)
{
    do {
        if (take(parser, "{"))
            instruction->braced_from = (int)instruction->operand_count;
        if (instruction->operand_count == MAX_OPERANDS)
            fault("PTX line %u: too many operands", parser->line);
        bool is_address = take(parser, "[");
        instruction->operands[instruction->operand_count++] = parse_value(parser);
        if (is_address && take(parser, "+"))
            instruction->displacement = (int64_t)take_number(parser);
        if (is_address)
            expect(parser, "]");
        if (take(parser, "|"))
            instruction->predicate_result = parse_value(parser).index;
        take(parser, "}");
    } while (take(parser, ","));
}

static void parse_instruction(struct parser *parser)
{
    struct kernel *kernel = parser->kernel;
    struct instruction instruction = {
        .guard = NO_REGISTER, .predicate_result = NO_REGISTER, .braced_from = -1, .line = parser->line};
    if (take(parser, "@")) {
        instruction.guard_is_negated = take(parser, "!");
        instruction.guard = parse_value(parser).index;
    }
    if (!decode_mnemonic(parser->token, &instruction))
        fault("PTX line %u: unknown instruction '%s'", parser->line, parser->token);
    advance(parser);
    if (instruction.opcode == OP_BRA)
        add_symbol(parser, SYMBOL_LABEL_USE, kernel->length);
    else if (instruction.opcode != OP_RET)
        parse_operands(parser, &instruction);
    if (instruction.predicate_result != NO_REGISTER && instruction.opcode != OP_SHFL)
        fault("PTX line %u: unknown instruction: it has a second result", instruction.line);
    kernel->code = make_room(kernel->code, kernel->length, sizeof instruction);
    kernel->code[kernel->length++] = instruction;
}

static void parse_statement(struct parser *parser)
{
    if (*parser->at == ':') {
        add_symbol(parser, SYMBOL_LABEL, parser->kernel->length);
        expect(parser, ":");
        return;
    }
    if (take(parser, ".reg"))
        parse_registers(parser);
    else if (take(parser, ".shared"))
        parse_variable(parser, &parser->kernel->shared_bytes);
    else if (!take(parser, ".pragma"))
        parse_instruction(parser);
    else
        while (*parser->token && strcmp(parser->token, ";") != 0)
            advance(parser);
    expect(parser, ";");
}

static void link_labels(const struct parser *parser)
{
    const struct symbol *end = parser->symbols + parser->symbol_count;
    for (const struct symbol *use = parser->symbols; use < end; use++) {
        const struct symbol *label = parser->symbols;
        while (use->kind == SYMBOL_LABEL_USE && label < end &&
               (label->kind != SYMBOL_LABEL || strcmp(label->name, use->name) != 0))
            label++;
        if (label == end)
            fault("PTX: no label %s", use->name);
        if (use->kind == SYMBOL_LABEL_USE)
            parser->kernel->code[use->value].target = label->value;
    }
}

static struct kernel *parse_kernel(struct parser *parser)
{
    struct kernel *kernel = parser->kernel = allocate_zeros(1, sizeof *kernel);
    parser->symbol_count = parser->module_symbols;
    kernel->register_count = SPECIAL_COUNT;
    kernel->most_threads = 1024;
    memcpy(kernel->name, parser->token, sizeof kernel->name);
    advance(parser);
    expect(parser, "(");
    while (kernel->parameter_count < MAX_PARAMETERS && take(parser, ".param")) {
        kernel->parameters[kernel->parameter_count++] = parse_variable(parser, &kernel->parameter_bytes);
        take(parser, ",");
    }
    expect(parser, ")");
    if (take(parser, ".maxntid"))
        for (kernel->most_threads = (unsigned)take_number(parser); take(parser, ",");)
            kernel->most_threads *= (unsigned)take_number(parser);
    if (take(parser, ".minnctapersm"))
        take_number(parser);
    expect(parser, "{");
    for (unsigned depth = 1; depth > 0;) {
        if (take(parser, "{"))
            depth++;
        else if (take(parser, "}"))
            depth--;
        else
            parse_statement(parser);
    }
    link_labels(parser);
    find_rejoins(kernel);
    return kernel;
}

/* It is at address 0, so a module that has it may have no other shared variable. It comes before the kernels.
 */
static void parse_dynamic_memory(struct parser *parser)
{
    expect(parser, ".shared");
    if (take(parser, ".align"))
        take_number(parser);
    take_type_bits(parser);
    add_symbol(parser, SYMBOL_ADDRESS, 0);
    expect(parser, "[");
    expect(parser, "]");
    expect(parser, ";");
    parser->module_symbols = parser->symbol_count;
}

struct kernel *parse_ptx(const char *text)
{
    struct parser parser = {.at = text, .line = 1};
    struct kernel *kernels = NULL;
    for (advance(&parser); *parser.token;) {
        if (take(&parser, ".version") || take(&parser, ".target") || take(&parser, ".address_size")) {
            advance(&parser);
            continue;
        }
        if (take(&parser, ".extern")) {
            parse_dynamic_memory(&parser);
            continue;
        }
        take(&parser, ".visible");
        expect(&parser, ".entry");
        struct kernel *kernel = parse_kernel(&parser);
        kernel->next = kernels;
        kernels = kernel;
    }
    free(parser.symbols);
    return kernels;
}

void free_kernels(struct kernel *kernels)
{
    for (struct kernel *next; kernels; kernels = next) {
        next = kernels->next;
        free(kernels->code);
        free(kernels->constants);
        free(kernels);
    }
}
