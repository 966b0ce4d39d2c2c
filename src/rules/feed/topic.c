#include "rules/feed/topic.h"

#include "rules/feed/indicator.h"
#include "rules/regex/cursor.h"

enum { LONGEST_HEADING = 200 };

static bool is_lower(int byte)
{
    return byte >= 'a' && byte <= 'z';
}

/* In "sourceUrl" a word starts at the capital. */
static bool starts_word(struct text text, size_t at)
{
    return at == 0 || !ascii_is_letter(text.bytes[at - 1]) ||
           (is_lower(text.bytes[at - 1]) && !is_lower(text.bytes[at]));
}

/* A word of up to four letters must be whole, but for a plural's s. A longer one may go on. */
static bool has_word_at(struct text text, size_t at, struct text word)
{
    size_t end = at + word.length;
    for (size_t i = 0; i < word.length; i++)
        if (at + i == text.length ||
            (word.bytes[i] == '_' ? ascii_is_letter(text.bytes[at + i])
                                  : ascii_lower(text.bytes[at + i]) != word.bytes[i]))
            return false;
    end += end < text.length && ascii_lower(text.bytes[end]) == 's';
    return word.length > 4 || end == text.length || !ascii_is_letter(text.bytes[end]) ||
           starts_word(text, end);
}

/* Each of the words is followed by a space. An underscore in one stands for whatever parts two words. */
static bool has_any(struct text text, const char *words)
{
    text.length = MIN(text.length, LONGEST_HEADING);
    for (size_t at = 0; at < text.length; at++) {
        if (!ascii_is_letter(text.bytes[at]) || !starts_word(text, at))
            continue;
        for (const char *word = words; (word = strchr(word, ascii_lower(text.bytes[at]))); word++)
            if ((word == words || word[-1] == ' ') &&
                has_word_at(text, at, (struct text){(const uint8_t *)word, strcspn(word, " ")}))
                return true;
    }
    return false;
}

static const char network_words[] =
    "c2 c&c cc cnc url uri domain subdomain host hostname fqdn sni dns ip ipv4 ipv6 address server traffic "
    "network infrastructure download payload phish malicious site website redirect sender from reply email "
    "e_mail onion proxy proxies panel exfil landing ";
static const char credit_words[] =
    "source blog blogpost article paper whitepaper author credit acknowledg research resources tweet twitter "
    "writeup write_up see read reading more_info available publish contact license homepage evidence ";
static const char other_words[] = "filename file_name file-name path pdb mutex registry version detection "
                                  "signature package provider registrar "
                                  "isp asn as_name organi software process command user_agent useragent ";

bool names_references(struct text title)
{
    while (title.length > 0 && !ascii_is_letter(title.bytes[0]))
        title = text_after(title, 1);
    while (title.length > 0 && !ascii_is_letter(title.bytes[title.length - 1]))
        title.length--;
    return text_is(title, "sources") || text_is(title, "see also") || text_is(title, "further reading") ||
           text_is(title, "read more") || text_is(title, "related links") ||
           text_is(title, "external links") ||
           (title.length < 32 && !memchr(title.bytes, ':', title.length) &&
            (has_any(title, "references ref ") ||
             text_is(text_after(title, title.length - MIN(title.length, 9)), "reference")));
}

enum topic topic_of_heading(struct text heading)
{
    if (names_references(heading) ||
        has_any(heading,
                "references reference_ blogpost blog_post available_at available_on available_in here "))
        return TOPIC_REFERENCES;
    if (has_any(heading, network_words))
        return TOPIC_INDICATORS;
    if (has_any(heading, credit_words))
        return TOPIC_REFERENCES;
    return has_any(heading, other_words) || has_any(heading, "file ") ? TOPIC_OTHER : TOPIC_NONE;
}

bool names_program(struct text path)
{
    if (path.length == 0)
        return false;
    struct text tail = text_after(path, path.length - MIN(path.length, 4));
    const uint8_t *dot = memrchr(tail.bytes, '.', tail.length);
    return dot && has_any(text_after(tail, (size_t)(dot - tail.bytes)),
                          "exe dll scr msi bat cmd ps1 vbs hta lnk jar apk elf bin dmg iso sh ");
}

bool is_scanner(struct text host)
{
    static const char *const scanners[] = {"virustotal.com",  "app.any.run",         "tria.ge",
                                           "urlscan.io",      "hybrid-analysis.com", "joesandbox.com",
                                           "bazaar.abuse.ch", "urlhaus.abuse.ch"};
    host = text_after(host, starts_with(host, "www.", 4) ? 4 : 0);
    for (size_t i = 0; i < COUNT_OF(scanners); i++)
        if (text_is(host, scanners[i]))
            return true;
    return false;
}

bool names_links(struct text column)
{
    return text_has(column, "link") || text_has(column, "reference") || text_has(column, "meta.") ||
           text_has(column, "reporter");
}

/* Under a bare "link", a link counts only if it is defanged. */
enum topic topic_of_column(struct text name)
{
    if (text_is(name, "link") || text_is(name, "links"))
        return TOPIC_NONE;
    if (has_any(name, "link ") && has_any(name, "download payload phish malicious c2 "))
        return TOPIC_INDICATORS;
    if (names_links(name) ||
        has_any(name, "ref author credit abuse contact submitter analyst creat homepage license schema ") ||
        (has_any(name, credit_words) && !has_any(name, "ip address host hostname domain ")) ||
        (has_any(name, "url uri ") && has_any(name, "detail report info feed scan result screenshot ")))
        return TOPIC_REFERENCES;
    if (has_any(name, "url ") && has_any(name, "path "))
        return TOPIC_INDICATORS;
    if (has_any(name, other_words) || has_any(name, "victim mask netmask uuid guid ") || text_is(name, "id"))
        return TOPIC_OTHER;
    if (has_any(name, network_words) || has_any(name, "ioc indicator observable value location "))
        return TOPIC_INDICATORS;
    return has_any(name, "file malware family tag mime ") ? TOPIC_OTHER : TOPIC_NONE;
}

bool names_types(struct text column)
{
    return text_is(column, "type") ||
           (text_has(column, "type") && (text_has(column, "indicator") || text_has(column, "ioc")));
}

enum topic topic_of_type(struct text type, bool is_misp)
{
    static const char *const others[] = {"filename", "file_name", "file name", "file-name", "software",
                                         "user",     "mutex",     "regkey",    "registry",  "path",
                                         "pdb",      "pipe",      "version",   "process"};
    if (type.length < 3 || is_type_name(type))
        return TOPIC_NONE;
    if (text_is(type, "description") || text_is(type, "reference") || (is_misp && text_is(type, "link")))
        return TOPIC_REFERENCES;
    for (size_t i = 0; i < COUNT_OF(others); i++)
        if (text_has(type, others[i]))
            return has_any(type, "url uri domain ") ? TOPIC_NONE : TOPIC_OTHER;
    return TOPIC_NONE;
}

bool is_type_name(struct text word)
{
    return text_is(word, "domain") || text_is(word, "ip") || text_is(word, "url") ||
           text_is(word, "sha256") || text_is(word, "sha1") || text_is(word, "md5") ||
           text_is(word, "hash") || text_is(word, "hostname") || text_is(word, "ipv4") ||
           text_is(word, "email");
}

enum ending ending_of(struct text host)
{
    static const char common[] =
        " com net org info biz xyz top site online club shop store live pro tech space website icu vip "
        "cloud link click fun life world today work buzz cyou cfd sbs lol win bid dev edu gov mil mobi "
        "asia onion example bond quest rest cam monster ink best digital network services support "
        "solutions systems news center agency beauty hair skin lat mom autos boats homes pics tokyo wiki "
        "ae af ar at au az ba bd be bg br by ca cc cf ch cl cn co cx cy cz de dk ec ee eg es eu fi fr ga "
        "gd ge gg gq gr hk hr hu ie il im in io iq ir is it jp ke kg kp kr kz la li lk lt lu lv ly ma me "
        "ml mn mx my ng nl no np nu nz pe ph pk pt pw ro ru sa se sg si sk st su sy th tj tk tm tn to tr "
        "tv tw ua ug uk us uy uz ve vn ws za ";
    static const char of_files[] = " zip mov sh py pl so md rs ps pm app one cab run ai tf ";
    const uint8_t *dot = memrchr(host.bytes, '.', host.length);
    struct text label = text_after(host, dot ? (size_t)(dot - host.bytes) + 1 : 0);
    char word[12];
    if (label.length > sizeof word - 2)
        return ENDING_RARE;
    word[0] = word[label.length + 1] = ' ';
    memcpy(word + 1, label.bytes, label.length);
    return memmem(common, sizeof common, word, label.length + 2)       ? ENDING_COMMON
           : memmem(of_files, sizeof of_files, word, label.length + 2) ? ENDING_OF_FILE
                                                                       : ENDING_RARE;
}
