/* The text is cut into tokens, and each is read as a value. One that is none is tried again in parts, which
 * finds the value in "C2:bad[.]example".
 *
 * A hash or a defanged value is certain: nobody writes one but to report it. A plain name may be a file's,
 * and a plain link may lead to the report itself. Those count if they stand alone, as a list's item or a cell
 * does, and if the words that introduce them do not say otherwise. */
#include "rules/feed/prose.h"

#include "rules/feed/token.h"
#include "rules/regex/cursor.h"
#include "rules/regex/indicators.h"

/* The first keeps the time linear in a word with many colons. */
enum { MOST_WIDE_TRIES = 4, LONGEST_KEY = 100, MOST_WORDS_IN_KEY = 4 };

struct scan {
    struct feed_reading *feed;
    struct text text;
    size_t at, failed_end, tries;
    size_t list_end; /* of the last value that was loaded */
    struct token token;
    struct indicator indicator; /* its class is CLASS_NONE if the token is no value */
};

static bool is_certain(const struct scan *own)
{
    const struct indicator *indicator = &own->indicator;
    return own->token.is_defanged || indicator->class == CLASS_HASH ||
           (own->token.may_be_defanged &&
            (indicator->class == CLASS_ADDRESS || ending_of(indicator->host) == ENDING_COMMON));
}

static int byte_before(const struct scan *own, size_t back)
{
    return own->token.span.start >= back ? own->text.bytes[own->token.span.start - back] : END_OF_TEXT;
}

static void read_token(struct scan *own, bool is_narrow)
{
    own->token = take_token(own->text, own->at, is_narrow, &own->feed->token);
    own->token.may_be_defanged &= byte_before(own, 1) != '\\';
    own->indicator = may_hold_indicator(own->token.value)
                         ? read_indicator(own->token.value, &own->feed->scratch)
                         : (struct indicator){0};
    own->indicator.is_prefix = own->token.is_cut && own->indicator.path.length > 0;
}

static bool is_one_label(struct text value)
{
    while (value.length > 0 && is_in_label(value.bytes[0]))
        value = text_after(value, 1);
    return value.length == 0;
}

/* A plain part of a token that was no value is not trusted, unless a colon or a blank comes before it. */
static bool next_token(struct scan *own)
{
    if ((own->at = find_token(own->text, own->at)) == own->text.length)
        return false;
    bool is_part = own->at < own->failed_end;
    own->tries = is_part ? own->tries + 1 : 0;
    own->indicator.class = CLASS_NONE;
    if (own->tries < MOST_WIDE_TRIES)
        read_token(own, false);
    bool is_narrow = own->indicator.class == CLASS_NONE;
    if (is_narrow && own->tries < MOST_WIDE_TRIES)
        own->failed_end = MAX(own->failed_end, own->token.span.end);
    bool had_scheme = own->tries < MOST_WIDE_TRIES && own->token.has_scheme && own->token.is_defanged;
    if (is_narrow && (own->tries >= MOST_WIDE_TRIES || !is_one_label(own->token.value)))
        read_token(own, true);
    bool is_in_path = !own->token.has_scheme && is_one_of(byte_before(own, 1), "/\\");
    if (own->indicator.class != CLASS_NONE && !is_certain(own) &&
        (is_narrow || is_in_path || (is_part && !is_one_of(byte_before(own, 1), ": "))))
        own->indicator.class = CLASS_NONE;
    own->token.is_defanged |= had_scheme;
    own->at = own->token.span.end;
    return true;
}

/* The words that introduce a value: "File name" in "- File name: a.zip". Returns false if the value goes on
 * from other words, or if those are a sentence. */
static bool find_key(const struct scan *own, struct text *key)
{
    const uint8_t *bytes = own->text.bytes;
    size_t end = own->token.span.start;
    while (end > own->list_end && is_one_of(bytes[end - 1], " `*_+\"'[(<\\."))
        end--;
    *key = text_of("");
    if (end == own->list_end || (end == own->list_end + 1 && is_one_of(bytes[end - 1], ",;")))
        return true;
    size_t sign =
        end >= own->list_end + 3 && punctuation_length(text_after(own->text, end - 3)) == 3 ? end - 3 : end;
    if (sign == own->list_end && bytes[sign] != 0xe2)
        return true;
    bool has_wide_colon = starts_with(text_after(own->text, sign), "\xef\xbc\x9a", 3);
    if (!has_wide_colon && !is_one_of(bytes[end - 1], "|\t:=>-\n") && bytes[end - 1] != 0x93 &&
        bytes[end - 1] != 0x94)
        return own->token.span.start >= end + 2 && bytes[end] == ' ' && bytes[end + 1] == ' ';
    size_t start = end - 1, words = 1;
    for (; start > own->list_end && end - start < LONGEST_KEY && !is_one_of(bytes[start - 1], "|\t\n");
         start--)
        words += bytes[start - 1] == ' ' && is_alphanumeric(bytes[start]);
    *key = text_in(own->text, (struct span){start, end});
    return words <= MOST_WORDS_IN_KEY;
}

static bool ends_its_part(const struct scan *own)
{
    struct cursor rest = cursor_over(text_after(own->text, own->token.span.end));
    while (is_one_of(cursor_peek(&rest, 0), "`*_+\"'])>.^"))
        rest.at++;
    cursor_take(&rest, " ");
    return cursor_left(&rest) == 0 || own->text.bytes[own->token.span.end - 1] == ':' ||
           is_one_of(*rest.at, " \t\r\n|,;([#<-+") || *rest.at == 0xe2 ||
           punctuation_length((struct text){rest.at, cursor_left(&rest)}) > 0;
}

static bool is_marked_as_link(const struct scan *own)
{
    return own->token.has_scheme &&
           ((byte_before(own, 1) == '(' && byte_before(own, 2) == ']') || byte_before(own, 1) == '<' ||
            (byte_before(own, 2) == '=' && byte_before(own, 3) == 'f') ||
            starts_with(text_after(own->text, own->token.span.end), "[", 1));
}

/* Such an address beside another value is where a block list sends the name, or is in the analyst's own lab.
 */
static bool is_local(struct block block)
{
    uint32_t address = (uint32_t)block.first;
    return is_ipv4(block.first)
               ? address >> 24 == 0 || address >> 24 == 10 || address >> 24 == 127 || address >> 24 == 255 ||
                     address >> 16 == 0xc0a8 || address >> 20 == 0xac1
               : block.first >> 125 != 1;
}

static bool follows_version(const struct scan *own)
{
    size_t length = MIN(own->token.span.start, sizeof "versions: `");
    return text_has((struct text){own->text.bytes + own->token.span.start - length, length}, "version");
}

static const char *judge_address(const struct scan *own, const struct surroundings *around, enum topic topic,
                                 bool is_alone)
{
    struct block block = own->indicator.block;
    bool is_whole = own->token.span.start == 0 && is_alone && !around->is_remark;
    if (follows_version(own) || (topic == TOPIC_OTHER && around->is_remark))
        return "another type";
    if (is_local(block) && !is_whole &&
        !(is_alone && topic == TOPIC_INDICATORS && is_ipv4(block.first) &&
          (uint32_t)block.first >> 24 != 127 && (uint32_t)block.first >> 24 != 0))
        return "local address";
    return !is_alone && (around->is_remark || (block.first == block.last && (uint16_t)block.first == 0))
               ? "mentioned"
               : NULL;
}

/* A name that stands alone may still be a file's or a detection's. `is_named` if its own key or column has
 * given the topic, and not a heading further up. */
static const char *judge_name(const struct scan *own, const struct surroundings *around, enum topic topic,
                              bool is_named)
{
    struct text host = own->indicator.host;
    enum ending ending = ending_of(host);
    if (topic == TOPIC_OTHER && (is_named || ending != ENDING_COMMON))
        return "another type";
    if (ending == ENDING_COMMON || own->indicator.class == CLASS_EMAIL)
        return NULL;
    bool is_whole =
        own->token.span.start == 0 && own->token.span.end == own->text.length && !around->is_remark;
    if (ending == ENDING_OF_FILE)
        return topic == TOPIC_INDICATORS && own->list_end == 0 ? NULL : "may be a file";
    size_t capitals = 0, small = 0;
    for (size_t at = host.length; host.bytes[--at] != '.';)
        *(host.bytes[at] >= 'A' && host.bytes[at] <= 'Z' ? &capitals : &small) += 1;
    return (topic == TOPIC_INDICATORS && (capitals == 0 || small == 0)) || (is_whole && capitals == 0)
               ? NULL
               : "may be a file";
}

/* Returns why a value that is not certain is left out, or NULL. */
static const char *judge(const struct scan *own, const struct surroundings *around)
{
    const struct indicator *indicator = &own->indicator;
    struct text key;
    bool starts_part =
             find_key(own, &key) && !(around->is_in_sentence && own->list_end == 0 && key.length == 0),
         is_code = is_one_of(byte_before(own, 1), "`\\+");
    enum topic topic =
        key.length > 2 && around->topic != TOPIC_REFERENCES ? topic_of_heading(key) : TOPIC_NONE;
    topic = topic == TOPIC_NONE ? around->topic : topic;
    bool is_alone =
        (starts_part && (ends_its_part(own) || topic == TOPIC_INDICATORS)) || (is_code && !around->is_remark);
    if (indicator->kind == NO_INDICATOR || indicator->kind == INDICATOR_URL_AT_ADDRESS)
        return judge_address(own, around, topic, is_alone);
    if (own->token.has_scheme && is_alone && around->is_remark && names_program(indicator->path))
        return NULL;
    if (topic == TOPIC_REFERENCES || is_marked_as_link(own) ||
        (own->token.has_scheme && is_scanner(indicator->host)))
        return "reference";
    if (own->token.has_scheme && around->rejects_links && !is_code && !around->is_code &&
        !names_program(indicator->path) && topic_of_heading(key) != TOPIC_INDICATORS)
        return "reference";
    if (!is_alone)
        return own->token.has_scheme ? "reference" : "mentioned";
    if (own->token.has_scheme)
        return topic == TOPIC_INDICATORS || is_code || (around->is_code && key.length == 0) ||
                       (!around->doubts_links && key.length <= 2)
                   ? NULL
                   : "reference";
    return judge_name(own, around, topic, key.length > 2 || around->is_remark);
}

/* In a sentence, "Agent.AFYI" and "run.sh" do not look like names of hosts. */
static bool is_worth_counting(const struct scan *own, const char *reason)
{
    return own->indicator.class != CLASS_DOMAIN || ending_of(own->indicator.host) == ENDING_COMMON ||
           strcmp(reason, "may be a file") == 0;
}

/* A link to a sandbox or a scanner names its sample. A hash in another link is a commit's, or a page's. */
static bool names_sample(struct text before)
{
    before = text_after(before, before.length - MIN(before.length, sizeof "/analysis/"));
    return text_has(before, "file") || text_has(before, "sample") || text_has(before, "analysis") ||
           text_has(before, "search") || text_has(before, "sha") || text_has(before, "hash");
}

static void read_inner_hashes(struct scan *own, const struct surroundings *around, bool is_link,
                              struct findings *findings)
{
    struct text value = own->token.value;
    for (struct span word = {0}; (word = find_hex_word(value, word.end)).end > 0;) {
        struct indicator hash = read_indicator(text_in(value, word), &own->feed->scratch);
        if (word.end - word.start == value.length) {
            findings->broken += value.length < 70;
        } else if (hash.class != CLASS_HASH) {
            continue;
        } else if (around->splits_words &&
                   (!is_link || names_sample((struct text){value.bytes, word.start}))) {
            feed_add(own->feed, &hash, around->label);
            findings->loaded++;
        } else if (own->indicator.class == CLASS_NONE) {
            feed_leave_out(own->feed, "part of a word", value);
            findings->left_out++;
        }
    }
}

/* As in <random>.dyn.example and bad.example/<id>. What is loaded then matches more than the report meant. */
static void note_placeholder(struct scan *own)
{
    struct span word = own->token.span;
    const uint8_t *bytes = own->text.bytes;
    size_t gap = is_one_of(byte_before(own, 1), ".-");
    if (!own->token.is_cut && !(own->indicator.class != CLASS_HASH && (gap > 0 || bytes[word.start] == '[') &&
                                is_one_of(byte_before(own, gap + 1), ">]}")))
        return;
    size_t first = word.start - MIN(word.start, LONGEST_KEY),
           last = MIN(own->text.length, word.end + LONGEST_KEY);
    while (word.start > first && bytes[word.start - 1] > ' ' && bytes[word.start - 1] < 128)
        word.start--;
    while (word.end < last && bytes[word.end] > ' ' && bytes[word.end] < 128)
        word.end++;
    own->feed->cut++;
    feed_list(own->feed, "cut at a placeholder", text_in(own->text, word));
}

static void read_value(struct scan *own, const struct surroundings *around, struct findings *findings)
{
    const char *reason = NULL;
    struct text written = text_in(own->text, own->token.span);
    if (own->indicator.class == CLASS_NONE) {
        bool is_file = own->token.is_defanged && is_file_name(own->token.value);
        if (is_file)
            feed_leave_out(own->feed, "another type", written);
        findings->left_out += is_file;
        findings->broken += own->token.is_defanged && !is_file;
    } else if (around->trust == TRUST_NONE || (around->trust == TRUST_CERTAIN && !is_certain(own))) {
        reason = "comment";
        bool is_counted = is_certain(own) || (!own->token.has_scheme && is_worth_counting(own, reason));
        (is_counted ? feed_leave_out : feed_list)(own->feed, reason, own->token.value);
    } else if (is_certain(own) || !(reason = judge(own, around))) {
        feed_add(own->feed, &own->indicator, around->label);
        note_placeholder(own);
        findings->loaded++;
        for (own->list_end = own->at;
             own->list_end < own->text.length && is_one_of(own->text.bytes[own->list_end], ")]");)
            own->list_end++;
    } else if (is_worth_counting(own, reason)) {
        feed_leave_out(own->feed, reason, own->token.value);
        findings->left_out++;
    } else {
        feed_list(own->feed, reason, own->token.value);
    }
    if (own->indicator.class != CLASS_HASH)
        read_inner_hashes(own, around, reason != NULL, findings);
}

/* A quick test for the usual row of a defanged list, which has nothing that could part it. */
static bool is_tidy(struct text text, const struct indicator *indicator)
{
    bool has_odd_byte = is_one_of(text.bytes[text.length - 1], "-.");
    for (size_t at = 1; at < indicator->name.length; at++) {
        uint8_t byte = indicator->name.bytes[at];
        has_odd_byte |=
            !((uint8_t)(byte - 'a') < 26 || (uint8_t)(byte - '-') < 14 || is_one_of(byte, "_?=%") ||
              ((uint8_t)(byte - 'A') < 26 && indicator->name.bytes[at - 1] != '.'));
    }
    const uint8_t *slash =
        indicator->host.bytes == indicator->name.bytes ? memchr(text.bytes, '/', text.length) : NULL;
    return !has_odd_byte && !(slash && memchr(slash, '[', (size_t)(text.bytes + text.length - slash)));
}

bool is_one_value(struct feed_reading *feed, struct text text, struct text line,
                  const struct indicator *indicator)
{
    text = trim_blanks(text);
    bool is_foreign =
        indicator->kind != NO_INDICATOR && !is_ascii(indicator->host.bytes, indicator->host.length);
    if (indicator->name.bytes == text.bytes)
        return !is_foreign || find_hex_word(text, 0).end == 0;
    if (!is_foreign && is_tidy(text, indicator))
        return true;
    struct token token = take_token(line.bytes == text.bytes ? line : text, 0, false, &feed->token);
    if (!token.is_defanged && !is_foreign)
        return true;
    struct text rest = text_after(text, MIN(token.span.end, text.length));
    if ((token.is_tidied && token.span.end <= text.length) ||
        (is_foreign && token.value.length < indicator->host.length))
        return false;
    for (size_t at = 0; at < rest.length; at++)
        if (punctuation_length(text_after(rest, at)) > 0)
            return false;
    return rest.length == 0 || !has_certain_indicator(feed, rest);
}

/* A block may have blanks in it, and a name may be all Chinese, so such text is not cut up. */
static bool take_whole(struct scan *own)
{
    const uint8_t *dot = memchr(own->text.bytes, '.', own->text.length);
    bool is_foreign =
        dot && dot > own->text.bytes + 1 && (dot[-1] > 127 || (dot[-1] == '[' && dot[-2] > 127));
    if (!is_foreign && digit_value(own->text.bytes[0]) >= 10)
        return false;
    own->indicator = read_indicator(own->text, &own->feed->scratch);
    if (own->indicator.class != (is_foreign ? CLASS_DOMAIN : CLASS_ADDRESS) ||
        (is_foreign && !is_one_value(own->feed, own->text, own->text, &own->indicator)))
        return false;
    own->token = (struct token){.value = own->text,
                                .span = {0, own->text.length},
                                .is_defanged = own->indicator.name.length != own->text.length};
    own->at = own->text.length;
    return true;
}

struct findings read_prose(struct feed_reading *feed, struct text text, const struct surroundings *around)
{
    struct findings findings = {0};
    struct scan own = {.feed = feed, .text = trim_blanks(text)};
    if (!may_hold_indicator(own.text))
        return findings;
    if (take_whole(&own))
        read_value(&own, around, &findings);
    while (next_token(&own))
        read_value(&own, around, &findings);
    return findings;
}

bool is_plain_reference(struct text text)
{
    struct cursor rest = cursor_over(text);
    return (cursor_take(&rest, "https://") || cursor_take(&rest, "http://")) &&
           ascii_is_letter((uint32_t)cursor_peek(&rest, 0)) && !memchr(text.bytes, ' ', text.length) &&
           !memchr(text.bytes, '[', text.length) && !memchr(text.bytes, ',', text.length) &&
           !names_program(text);
}

struct findings read_references(struct feed_reading *feed, struct text text, struct text label)
{
    if (!is_plain_reference(text))
        return read_prose(
            feed, text, &(struct surroundings){.label = label, .topic = TOPIC_REFERENCES, .is_remark = true});
    feed_leave_out(feed, "reference", text);
    return (struct findings){.left_out = 1};
}

void list_values(struct feed_reading *feed, struct text text, const char *reason)
{
    if (!feed->listing && !may_hold_more_than_links(text))
        return;
    for (struct scan own = {.feed = feed, .text = text}; next_token(&own);)
        if (own.indicator.class != CLASS_NONE)
            (is_certain(&own) ? feed_leave_out : feed_list)(feed, reason, text_in(text, own.token.span));
}

bool has_only_indicators(struct feed_reading *feed, struct text text)
{
    struct scan own = {.feed = feed, .text = text};
    size_t count = 0;
    for (; next_token(&own); count++)
        if (own.indicator.class == CLASS_NONE)
            return false;
    return count > 0;
}

bool has_certain_indicator(struct feed_reading *feed, struct text text)
{
    for (struct scan own = {.feed = feed, .text = text}; next_token(&own);)
        if (own.indicator.class != CLASS_NONE && is_certain(&own))
            return true;
    return false;
}
