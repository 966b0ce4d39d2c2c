#!/usr/bin/env bats
# -o takes many lines as one text: as they stand where most match, and copied together where few do.

load helpers

# make_text ONE_IN [LINE]: one line in so many has matches, and LINE comes now and then.
make_text() {
    awk -v one_in="$1" -v odd="${2:-}" 'BEGIN {
        for (i = 1; i <= 12000; i++)
            if (i % 1700 == 0)
                print odd
            else if (i % one_in == 0)
                print "Holmes " i " said Sherlock  Holmes, to Holmesian 夏洛克 " (i % 7 ? "Mr." : "kelvin")
            else
                print "line " i " has nothing at all that anybody would look for in it"
    }' >text
}

@test "-o gives grep's matches of literals and of one regex, however far apart their lines are" {
    use_utf8
    local one_in options odd
    for one_in in 1 3 40 5000; do
        for odd in '' $'Holmes beside \xff' $'\xe2\x84\xaaelvin Holme\xc5\xbf'; do
            make_text $one_in "$odd"
            for options in -o -ow -oi -oH -ob -on -ox -om2; do
                like_grep -a $options -e Holmes -e Holmesian -e Sherlock -e 夏洛克 -e holmes text
                like_grep -E $options '[a-z]+ +Holmes|^Holmes|Mr.$' text
            done
        done
    done
}

@test "-o gives no match that reaches from one selected line into the next" {
    make_text 40
    gives 1 '' gpugrep -oE 'Mr\.[^x]*Holmes' text
    like_grep -oE 'Holmesian[^x]*' text
    like_grep -oP '\s*Holmes\s*[0-9]+|Mr\.\s*' text
}

@test "-o leaves out the matches of lines that a condition has refused" {
    local one_in
    for one_in in 2 40; do
        make_text $one_in
        gpugrep -oE --and=kelvin 'Holmes [0-9]+' text | cmp - <(grep kelvin text | grep -oE 'Holmes [0-9]+')
        gpugrep -o --not=Mr -e Sherlock -e kelvin text | cmp - <(grep -v Mr text | grep -o -e Sherlock -e kelvin)
    done
}

# Their matchers pass the cache's budget between one chunk's last line and the next chunk's first.
@test "the matches of very many regexes are printed though the cache of matchers is emptied" {
    needs python3
    python3 - <<'END'
import random
random.seed(1)
words = [["".join(random.choices("abcdefghijklmnop", k=length)) for length in (8, 4)] for _ in range(40000)]
open("patterns", "w").writelines("%s[0-9]+%s\n" % tuple(pair) for pair in words)
open("in", "w").writelines("%s12%s\n" % tuple(random.choice(words)) for _ in range(60000))
END
    gpugrep -j1 -oE -f patterns in | cmp - in
    gpugrep -j1 -oE --all-patterns -f patterns in | cut -d: -f2- | cmp - in
}
